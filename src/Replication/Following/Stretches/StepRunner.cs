using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Threaded.Storage.Memory;
using Threaded.Storage.Tables;

namespace Threaded.Replication.Following.Stretches;

/// <summary>Runs a list of steps on one thread, loading their keys' buckets and then records ahead of use, as a batch does.</summary>
internal sealed class StepRunner(ServerContext server, StepRules rules, Stretch stretch, Client client)
{
    private const int Burst = 8;
    private const int HintCount = 4 * Burst;
    private const int CacheLineBytes = 64;

    private readonly Shard[] _shards = server.Shards.All;
    private readonly BucketHint[] _hints = new BucketHint[HintCount];
    private Instant _clock;

    /// <summary>Call it before each step of the list, from the first on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Approach(ReadOnlySpan<Step> steps, int index)
    {
        if (index % Burst == 0) LoadAhead(steps, index);
    }

    /// <summary>Runs a command inside the unit that <paramref name="keyspace"/> has begun.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(in Step step, Arguments arguments, Keyspace keyspace, CallOrigin origin)
    {
        Command command = rules.CommandOf(step);
        if (client.LastCommand != command) client.LastCommand = command;
        client.DatabaseIndex = step.Database;
        var call = new Call(command, arguments, client, client.Reply, keyspace, origin) { KnownKey = step.Route };
        _clock = Invocation.RunGuarded(ref call, _clock);
        client.Reply.Output.Rewind();
    }

    /// <summary>Keeps the time since the last command out of the next one's duration.</summary>
    public void RestartClock() => _clock = Instant.Now;

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void LoadAhead(ReadOnlySpan<Step> steps, int index)
    {
        bool isFirst = index == 0;
        int nearEnd = Math.Min(index + 2 * Burst, steps.Length), farEnd = Math.Min(index + 3 * Burst, steps.Length);
        for (int far = isFirst ? 0 : nearEnd; far < farEnd; far++) _hints[far % HintCount] = LoadBucket(steps[far]);
        for (int near = isFirst ? 0 : index + Burst; near < nearEnd; near++) _hints[near % HintCount].PrefetchItem();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private unsafe BucketHint LoadBucket(in Step step)
    {
        if (step.Kind is not (StepKind.OneKey or StepKind.Key)) return default;
        // Another core may have received and parsed the command.
        byte* bytes = (byte*)Unsafe.AsPointer(ref stretch.Buffer[step.Start]);
        Prefetch.Line(bytes + CacheLineBytes / 2);
        Prefetch.Line(bytes + CacheLineBytes / 2 + CacheLineBytes);
        Prefetch.Line(Unsafe.AsPointer(ref MemoryMarshal.GetReference(stretch.SlicesOf(step))));
        BucketHint hint = _shards[step.Shard].Databases[step.Database].HintFor(step.Hash);
        hint.PrefetchBucket();
        return hint;
    }
}
