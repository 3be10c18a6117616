using Threaded.Engine.Data;
using Threaded.Engine.Runtime;

namespace Threaded.Tests.Reliability.Linearizability;

/// <summary>Now and then puts a thread to sleep in the middle of a command, so that commands overlap even on a busy machine with few cores.</summary>
internal sealed class Jitter(ServerContext server) : IComponent, IKeyEventListener
{
    private int _events;

    public void Start() => server.KeyEventListeners.Add(this);

    public void OnKeyEvent(Keyspace keyspace, in Key key, KeyEvent happened)
    {
        if (Interlocked.Increment(ref _events) % 23 == 0) Thread.Sleep(1);
    }
}
