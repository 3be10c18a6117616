using Threaded.Io.Portable;

namespace Threaded.Tests.Io;

public sealed class StoppableEventLoopTests
{
    [Fact]
    public async Task It_stops_although_tasks_arrive_during_its_last_steps()
    {
        var random = new Random(1);
        for (int round = 0; round < 200; round++)
        {
            var loop = new StoppableEventLoop();
            bool hasRun = false;
            loop.Execute(() => hasRun = true);
            Task stopped = LoopFixture.Background(loop.Stop);
            SpinWait.SpinUntil(() => loop.IsShuttingDown);
            for (int late = 0; late < 500 && !loop.IsTerminated; late++)
            {
                loop.Execute(() => { });
                Thread.SpinWait(random.Next(30));
            }
            await stopped.WaitAsync(LoopFixture.Patience);
            Assert.True(hasRun);
        }
    }
}
