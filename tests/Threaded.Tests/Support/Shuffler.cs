using Threaded.Engine.Clients;
using Threaded.Engine.Execution;

namespace Threaded.Tests.Support;

/// <summary>Keeps moving every connection of a server to another IO thread, until it is disposed.</summary>
internal sealed class Shuffler : IDisposable
{
    private readonly TestServer _server;
    private readonly Thread _thread;
    private volatile bool _isStopped;

    public Shuffler(TestServer server, int seed = 1)
    {
        _server = server;
        _thread = new Thread(() => Run(new Random(seed))) { Name = "shuffler", IsBackground = true };
        _thread.Start();
    }

    /// <summary>The moves that the server has completed.</summary>
    public long Moves => _server.Context.Threads.Io.Sum(thread => thread.Arrivals);

    /// <summary>Repeats <paramref name="work"/>, with the number of the round, until that many moves have happened during it.</summary>
    public void Repeat(int moves, Action<int> work)
    {
        long goal = Moves + moves, deadline = Environment.TickCount64 + 120_000;
        for (int round = 0; Moves < goal; round++)
        {
            Assert.True(Environment.TickCount64 < deadline, "Gave up waiting for connections to move.");
            work(round);
        }
    }

    public void Dispose()
    {
        _isStopped = true;
        _thread.Join();
    }

    private void Run(Random random)
    {
        IReadOnlyList<IoThread> threads = _server.Context.Threads.Io;
        for (; !_isStopped; Thread.Sleep(1))
        {
            foreach (NetworkSession session in _server.Context.Clients.Sessions) session.MoveTo(threads[random.Next(threads.Count)]);
        }
    }
}
