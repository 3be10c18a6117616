using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class ThreadScaling() : Scenario("scaling", "Scaling by thread count")
{
    public override int BriefRounds => 1;

    public override string Describe(Bench bench) =>
        $"GETs and SETs in equal parts at pipeline 16 on {bench.Keys:N0} keys. The server has a core for each thread, and the "
        + "load has the upper half of the cores."
        + (bench.Machine.Cores.Length < 4 ? " With so few cores the second thread shares one with the load, which hides the gain." : "");

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        int[] cores = trial.Bench.Machine.Cores;
        LoadSpec load = LoadSpec.GetAndSet(keys, 16) with { Cores = cores[(cores.Length / 2)..] };
        for (int threads = 1; threads <= Math.Max(2, cores.Length / 2); threads *= 2)
        {
            trial.StopAll();
            RunningServer server = trial.StartFilled(keys, new ServerSetup { Cores = cores[..threads] });
            trial.WarmUp(server, load);
            trial.Measure(threads == 1 ? "1 thread" : $"{threads} threads", server, load);
        }
    }
}
