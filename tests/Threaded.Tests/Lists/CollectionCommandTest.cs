using System.Text;
using Threaded.Engine.Clients;
using Threaded.Engine.Data;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Lists;

/// <summary>Gives each test a server and a client, and notes what the server's write path reports.</summary>
public abstract class CollectionCommandTest : IDisposable
{
    private protected const string WrongType = "-WRONGTYPE Operation against a key holding the wrong kind of value";
    private protected const string NotInteger = "-ERR value is not an integer or out of range";

    private readonly Recorder _recorder = new();

    protected CollectionCommandTest()
    {
        Server = new TestServer(new ServerOptions { Clock = Clock });
        Server.Context.Journal = _recorder;
        Server.Context.KeyEventListeners.Add(_recorder);
        Client = Server.Connect();
    }

    internal ManualClock Clock { get; } = new();

    internal TestServer Server { get; }

    internal RespClient Client { get; }

    public void Dispose()
    {
        Client.Dispose();
        Server.Dispose();
        GC.SuppressFinalize(this);
    }

    /// <summary>Runs a command and returns its events and effects in order, as in <c>lpop k; del k; LPOP k</c>.</summary>
    internal string ReportsOf(string command)
    {
        lock (_recorder.Reports) _recorder.Reports.Clear();
        Client.Run(command);
        lock (_recorder.Reports) return string.Join("; ", _recorder.Reports);
    }

    internal void AssertFlushFreesEverything()
    {
        Client.Expect("FLUSHALL SYNC => +OK");
        Eventually.Equal(0, () => Server.Context.Heap.UsedBytes);
    }

    private sealed class Recorder : IJournal, IKeyEventListener
    {
        public List<string> Reports { get; } = [];

        public long EndOffset => 0;

        public long ReplyMark => 0;

        public void Append(Effects effects, Client? writer)
        {
            foreach (string command in ("\r\n" + Encoding.Latin1.GetString(effects.ForReplicas.Commands.ToArray())).Split("\r\n*")[1..])
            {
                lock (Reports) Reports.Add(string.Join(' ', command.Split("\r\n").Where((_, line) => line > 0 && line % 2 == 0)));
            }
        }

        public void Flush()
        {
        }

        public bool IsSafeToReply(long mark, Client client) => true;

        public void OnKeyEvent(Keyspace keyspace, in Key key, KeyEvent happened)
        {
            if (happened == KeyEvent.New || happened == KeyEvent.KeyMiss) return;
            lock (Reports) Reports.Add($"{Encoding.Latin1.GetString(happened.Name)} {Encoding.Latin1.GetString(key.Name)}");
        }
    }
}
