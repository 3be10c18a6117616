using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Replication.Following.Stretches;

/// <summary>
/// Applies a stretch to some of the shards, which the link's thread lends it while that has the whole server. Commands on different
/// keys can run in any order while nobody looks, so only each key's own order is kept. A command that it cannot run, because it spans
/// parts or may wake a blocked client, is left to the <see cref="InOrderPass"/>, and so is everything after it on the same keys.
/// </summary>
internal sealed class Part : IDisposable
{
    private const int UsualSteps = 1024;

    private readonly ServerContext _server;
    private readonly StepRules _rules;
    private readonly Stretch _stretch;
    private readonly int _index;
    private readonly List<Step> _steps = new(UsualSteps);
    private readonly List<Step> _left = new(UsualSteps);

    // By hash: a collision only leaves one more command for later.
    private readonly HashSet<ulong> _keysLeft = [];
    private readonly Keyspace _keyspace;
    private readonly StepRunner _runner;

    /// <param name="client">Stands in for the link's own client, which only one thread can use.</param>
    public Part(ServerContext server, StepRules rules, Stretch stretch, int index, Client client)
    {
        (_server, _rules, _stretch, _index) = (server, rules, stretch, index);
        var lent = new LentShards();
        foreach (Shard shard in server.Shards.All.Where(shard => rules.PartOf(shard.Index) == index)) lent.Held.Add(shard.Index);
        _keyspace = new Keyspace(server, server.Statistics.Register(), client.Segments) { Job = lent, Client = client };
        _runner = new StepRunner(server, rules, stretch, client);
    }

    /// <summary>In the order of the stream: the commands that it has not run, and those whose effects are in <see cref="Effects"/>.</summary>
    public ReadOnlySpan<Step> Left => CollectionsMarshal.AsSpan(_left);

    public KeptEffects Effects { get; } = new();

    /// <summary>The commands of the latest stretch that it has run.</summary>
    public int AppliedCommands { get; private set; }

    /// <summary>The MULTIs, EXECs and SELECTs that it has counted.</summary>
    public int CountedCommands { get; private set; }

    public void Apply()
    {
        _stretch.Gather(_index, _steps);
        _left.Clear();
        _keysLeft.Clear();
        Effects.Clear();
        AppliedCommands = CountedCommands = 0;
        _runner.RestartClock();
        ReadOnlySpan<Step> steps = CollectionsMarshal.AsSpan(_steps);
        for (int index = 0; index < steps.Length; index++)
        {
            _runner.Approach(steps, index);
            ref readonly Step step = ref steps[index];
            if (step.Kind != StepKind.OneKey)
            {
                TakeOther(steps[..(index + 1)]);
                continue;
            }
            Arguments arguments = _runner.ArgumentsOf(step);
            if (MustLeave(step, arguments)) Leave(steps.Slice(index, 1));
            else Run(step, arguments);
        }
    }

    public void Dispose() => _server.Statistics.Retire(_keyspace.Statistics);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool MustLeave(in Step key, Arguments arguments) =>
        (_keysLeft.Count != 0 && _keysLeft.Contains(key.Hash)) || _server.Blocked.IsAwaited(key.Shard, arguments[key.KeyIndex]);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Run(in Step step, Arguments arguments)
    {
        Keyspace keyspace = _keyspace;
        keyspace.Begin();
        _runner.Run(step, arguments, keyspace, CallOrigin.Client);
        if (keyspace.Effects.CommandCount != 0) KeepEffects(step);
        keyspace.End();
        AppliedCommands++;
    }

    // Ending the unit would otherwise journal them, out of the stream's order.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private void KeepEffects(in Step step)
    {
        Effects.Add(_keyspace.Effects.ForAof);
        _keyspace.Effects.Reset(record: true);
        _left.Add(step with { Kind = StepKind.Applied });
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void TakeOther(ReadOnlySpan<Step> stepsSoFar)
    {
        ref readonly Step step = ref stepsSoFar[^1];
        switch (step.Kind)
        {
            case StepKind.SharedKey:
                _keysLeft.Add(step.Hash);
                break;
            case StepKind.ManyKeys:
                TakeManyKeys(stepsSoFar, _runner.ArgumentsOf(step));
                break;
            case StepKind.Multi or StepKind.Exec or StepKind.Select:
                _keyspace.Statistics.Of(_rules.CommandOf(step)).Record(ticks: 0, failed: false);
                CountedCommands++;
                break;
            default:
                break;
        }
    }

    private void TakeManyKeys(ReadOnlySpan<Step> stepsSoFar, Arguments arguments)
    {
        int firstKey = stepsSoFar.Length - 1;
        bool mustLeave = false;
        while (firstKey > 0 && stepsSoFar[firstKey - 1].Kind == StepKind.Key) mustLeave |= MustLeave(stepsSoFar[--firstKey], arguments);
        if (mustLeave) Leave(stepsSoFar[firstKey..]);
        else Run(stepsSoFar[^1], arguments);
    }

    private void Leave(ReadOnlySpan<Step> keysAndCommand)
    {
        foreach (ref readonly Step step in keysAndCommand) _keysLeft.Add(step.Hash);
        _left.AddRange(keysAndCommand);
    }

    /// <summary>It never asks for a turn: it only tells <see cref="Keyspace"/> which shards may be touched.</summary>
    private sealed class LentShards : Job
    {
        public override void Run(Carrier carrier) => throw new InvalidOperationException("Lent shards are never carried.");

        public override void SendHome() => throw new InvalidOperationException("Lent shards never wait.");
    }
}
