using Threaded.Scripting;
using Threaded.Scripting.Execution;

namespace Threaded.Modules.Host;

/// <summary>
/// The state behind a <see cref="ModuleCall"/>. Instances are reused. A command that only changes module values is propagated as
/// sent. Once it runs a command that is propagated itself, a replay would do that twice, so the values are propagated instead.
/// </summary>
internal sealed class ModuleScope(LoadedModule module)
{
    private const int MostBytesKept = 64 * 1024;

    private readonly ScriptRules _gates = new(module.Server);
    private readonly RespWriter _commandReply = new(new SegmentPool(maxIdleSegments: 2));
    private readonly ArgumentList _words = new();
    private readonly DeclaredKeys _declared = new();
    private readonly ChangedKeys _changed = new();
    private Keyspace _keyspace = null!;
    private Client _client = null!;
    private KeyEvent _event = null!;
    private CommandFlags _flags;
    private int _databaseIndex;
    private long _changesBefore;

    public bool CanWrite => (_flags & CommandFlags.Write) != 0;

    public bool ReplicatesValues { get; set; }

    public ModuleWait? Wait { get; private set; }

    public bool IsSmall => _words.Capacity + _changed.Capacity <= MostBytesKept;

    private bool ReachesAnyKey => (_flags & CommandFlags.AllShards) != 0;

    public void StartCommand(ref Call call, KeyEvent cause)
    {
        Start(call.Keyspace, call.Client, call.Command.Flags, cause);
        _words.Clear();
        foreach (KeyUse key in call.FindKeys()) _words.Add(call.Args[key.Index]);
        _declared.Set(_words.View);
    }

    public void Start(Keyspace keyspace, Client client, CommandFlags flags, KeyEvent cause)
    {
        (_keyspace, _client, _flags, _event) = (keyspace, client, flags, cause);
        (_databaseIndex, _changesBefore) = (client.DatabaseIndex, keyspace.Statistics.Changes);
        (ReplicatesValues, Wait) = (false, null);
        _gates.Start(ScriptFlags.Unstated | ScriptFlags.AllowOom, isReadOnlyCommand: false, keys: default);
    }

    public void End()
    {
        _client.DatabaseIndex = _databaseIndex;
        _changed.ReportAll(_keyspace, _event, ReplicatesValues);
        _changed.Clear();
        _commandReply.Output.Rewind();
        (_keyspace, _client) = (null!, null!);
    }

    // This goes by names, never by the turns that happen to be held, so the number of shards cannot change the outcome.
    public void CheckReach(ReadOnlySpan<byte> key)
    {
        if (!ReachesAnyKey && !_declared.Contains(key)) throw new ModuleException(Undeclared(key));
    }

    public T? Read<T>(ReadOnlySpan<byte> name) where T : class => ContentOf<T>(_keyspace.Read(KeyOf(name)));

    public T? Edit<T>(ReadOnlySpan<byte> name) where T : class
    {
        Key key = KeyToWrite(name);
        T? content = ContentOf<T>(_keyspace.Edit(key));
        if (content is not null) _changed.Add(key);
        return content;
    }

    public void Store<T>(ReadOnlySpan<byte> name, T value) where T : class
    {
        ArgumentNullException.ThrowIfNull(value);
        DeclaredType type = module.Parts.Types.GetValueOrDefault(typeof(T)) ?? throw new InvalidOperationException($"{typeof(T).Name} was not added as a data type.");
        Key key = KeyToWrite(name);
        _keyspace.Store(key, ModuleValue.Of(key.Allocator, type, value));
        _changed.Add(key);
    }

    public ModuleReply WaitFor(ModuleWait wait)
    {
        if (wait.Timeout < TimeSpan.Zero) throw new ModuleException("ERR timeout is negative");
        if ((_flags & CommandFlags.Blocks) == 0) throw new InvalidOperationException($"Only a command with {nameof(CommandTraits)}.{CommandTraits.Blocks} can wait.");
        Wait = wait;
        return ModuleReply.Null;
    }

    public ModuleReply Run(scoped ReadOnlySpan<CommandWord> words)
    {
        Arguments arguments = CommandWord.Fill(_words, words);
        CommandTable commands = module.Server.Commands;
        if (commands.Find(arguments) is not { } command) return ModuleReply.Error(commands.DescribeUnknown(arguments));
        if (!command.Accepts(arguments.Count)) return ModuleReply.Error(Errors.WrongArity(command));

        _commandReply.Output.Rewind();
        var call = new Call(command, arguments, _client, _commandReply, _keyspace, CallOrigin.Script);
        bool hasWritten = !_changed.IsEmpty || _keyspace.Statistics.Changes != _changesBefore;
        if ((Refusal(ref call) ?? _gates.Check(ref call, hasWritten)) is { } refusal)
        {
            _keyspace.Statistics.Of(command).Rejected++;
            return ModuleReply.Error(refusal);
        }
        if (command.Has(CommandFlags.Write | CommandFlags.MayReplicate)) PropagateChangesUsedBy(ref call);
        Invocation.RunGuarded(ref call, Instant.Now);
        ByteChain output = _commandReply.Output;
        return ModuleReply.Parse(output.Head!.Length == output.Length ? output.Head.Unread : output.ToArray());
    }

    private static string Undeclared(ReadOnlySpan<byte> key) => $"ERR the module's command does not declare the key '{ByteText.Decode(key[..Math.Min(key.Length, 128)])}'";

    private static T? ContentOf<T>(Record record) where T : class => !record.Exists ? null
        : record.Kind == ValueKind.Module && record.As<ModuleValue>().Content is T content ? content
        : throw new ModuleException(ByteText.Decode(Errors.WrongType));

    private static bool ReachesBeyondItsKeys(ref Call call)
    {
        ShardSet further = default;
        call.Command.Router?.Invoke(ref call, ref further);
        return call.Command.Has(CommandFlags.AllShards | CommandFlags.Report) || !further.IsEmpty;
    }

    private Key KeyOf(ReadOnlySpan<byte> name)
    {
        CheckReach(name);
        return _keyspace.KeyOf(name, _client.DatabaseIndex);
    }

    private Key KeyToWrite(ReadOnlySpan<byte> name) => CanWrite ? KeyOf(name) : throw new ModuleException("ERR the module may not write here");

    private string? Refusal(ref Call call)
    {
        Command command = call.Command;
        if (command.Has(CommandFlags.NoScript)) return $"ERR a module may not run '{command.Name}'";
        if (!CanWrite && command.Has(CommandFlags.Write | CommandFlags.MayReplicate)) return "ERR the module may not write here";
        if (ReachesAnyKey) return null;
        if (ReachesBeyondItsKeys(ref call)) return $"ERR '{command.Name}' reaches beyond the keys that the module's command declares";
        foreach (KeyUse key in call.FindKeys())
        {
            if (!key.Flags.HasFlag(KeyFlags.NotKey) && !_declared.Contains(call.Args[key.Index])) return Undeclared(call.Args[key.Index]);
        }
        return null;
    }

    // A follower must have the values as they are now before it replays a command that uses them.
    private void PropagateChangesUsedBy(ref Call call)
    {
        ReplicatesValues = true;
        if (_changed.IsEmpty) return;
        if (ReachesBeyondItsKeys(ref call))
        {
            _changed.ReportAll(_keyspace, _event, withValues: true);
            return;
        }
        foreach (KeyUse key in call.FindKeys().ToArray())
        {
            if (!key.Flags.HasFlag(KeyFlags.NotKey)) _changed.Report(_keyspace, call.KeyNamed(call.Args[key.Index]), _event);
        }
    }
}
