using System.Runtime.CompilerServices;
using static Threaded.Engine.Table.CommandFlags;

namespace Threaded.Engine.Clients;

/// <summary>The commands between MULTI and EXEC. A client reuses one queue, so that small transactions allocate nothing.</summary>
internal sealed class CommandQueue
{
    /// <summary>A transaction has these flags if any of its commands has them.</summary>
    private const CommandFlags Demands = Write | ReadOnly | DenyOom | MayReplicate | NoAsyncLoading;

    /// <summary>A transaction has these flags only if all of its commands have them.</summary>
    private const CommandFlags Permissions = Loading | Stale;

    private const int MostBytesWorthKeeping = 32 * 1024;

    private List<Entry> _entries = [];
    private ArgumentList _arguments = new();
    private CommandFlags _demanded;
    private CommandFlags _forbidden;
    private ShardSet _shards;

    public int Count => _entries.Count;

    /// <summary>The turns that running the commands needs.</summary>
    public ref readonly ShardSet Shards => ref _shards;

    public long MemoryBytes => _arguments.ByteCount + (long)_arguments.Count * Unsafe.SizeOf<Slice>() + (long)Count * Unsafe.SizeOf<Entry>();

    public Command CommandAt(int index) => _entries[index].Command;

    public Arguments ArgumentsAt(int index) => _arguments.View.From(_entries[index].FirstArgument).First(_entries[index].ArgumentCount);

    /// <summary>A queued command as a call inside <paramref name="exec"/>.</summary>
    public Call CallAt(int index, scoped ref Call exec) =>
        new(CommandAt(index), ArgumentsAt(index), exec.Client, exec.Reply, exec.Keyspace, CallOrigin.Transaction, _entries[index].FirstKey);

    /// <summary>Gives EXEC flags as strict as the queued commands', for the gates to go by. Other commands stay as they are.</summary>
    public Command Refine(Command command) => command.Name == "exec" ? command.WithFlags((command.Flags | _demanded) & ~_forbidden) : command;

    public void Add(ref Call call)
    {
        Command command = call.Command;
        _demanded |= command.Flags & Demands;
        _forbidden |= ~command.Flags & Permissions;

        // A router may depend on state that earlier commands of the transaction change. Pub/Sub's allow for that.
        if (command.Router is not null && !command.Has(PubSub)) _shards = call.Server.Actors.All;
        else Invocation.AddShards(ref call, ref _shards);

        int firstArgument = _arguments.Count;
        for (int index = 0; index < call.Args.Count; index++) _arguments.Add(call.Args[index]);
        _entries.Add(new Entry(command, firstArgument, call.Args.Count, call.KnownKey));
    }

    public void Clear()
    {
        if (MemoryBytes > MostBytesWorthKeeping) (_entries, _arguments) = ([], new ArgumentList());
        _entries.Clear();
        _arguments.Clear();
        _demanded = _forbidden = None;
        _shards = default;
    }

    private readonly record struct Entry(Command Command, int FirstArgument, int ArgumentCount, KeyRoute FirstKey);
}
