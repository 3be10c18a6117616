using DotNetty.Common.Concurrency;
using DotNetty.Transport.Channels;

namespace Threaded.Io.Portable;

/// <summary>
/// An event loop that always ends. While it shuts down, DotNetty's own answers each task by queueing a wake-up task for itself,
/// so a socket's completion that arrives during its last steps keeps it spinning for ever.
/// </summary>
internal sealed class StoppableEventLoop() : SingleThreadEventLoop("dotnetty")
{
    public override void Execute(IRunnable task)
    {
        if (!IsShuttingDown || !InEventLoop) base.Execute(task);
    }

    /// <summary>Runs the tasks that are queued, and waits for the thread to end.</summary>
    public void Stop() => ShutdownGracefullyAsync(TimeSpan.Zero, TimeSpan.FromSeconds(5)).Wait();
}
