using System.Runtime.InteropServices;

namespace Threaded.Replication.Following.Stretches;

/// <summary>
/// Ends a stretch on the link's own thread, in the order of the stream: it runs the commands that the parts have left, and journals the
/// effects of all. So the AOF, blocked clients and subscribers get whole transactions in order, as if there had been no parts.
/// </summary>
internal sealed class InOrderPass(ServerContext server, StepRules rules, Stretch stretch, Part[] parts, Client client)
{
    /// <summary>Effects that each stand alone go to the journal in groups of about this size.</summary>
    private const int GroupBytes = 8 * 1024;

    private readonly StepRunner _runner = new(server, rules, stretch, client);
    private readonly List<Step> _own = [];
    private readonly List<Step> _merged = [];
    private readonly int[] _taken = new int[parts.Length + 1];
    private int _groupedBytes;

    /// <summary>Needs every turn, and leaves a unit begun as it found one. Returns how many commands it ran.</summary>
    public int Run(Keyspace keyspace)
    {
        if (!stretch.HasCommandsInOrder && Array.TrueForAll(parts, part => part.Left.IsEmpty)) return 0;
        ReadOnlySpan<Step> steps = Merge();
        int commands = 0;
        bool isInTransaction = false, hasJustRun = false;
        for (int index = 0; index < steps.Length; index++)
        {
            _runner.Approach(steps, index);
            ref readonly Step step = ref steps[index];
            if (step.Kind is StepKind.Key or StepKind.Select) continue;
            bool runs = step.Kind is StepKind.OneKey or StepKind.ManyKeys or StepKind.InOrder;
            if (runs)
            {
                if (!isInTransaction && _groupedBytes != 0) EndUnit(keyspace);
                if (!hasJustRun) _runner.RestartClock();
                _runner.Run(step, _runner.ArgumentsOf(step), keyspace, isInTransaction ? CallOrigin.Transaction : CallOrigin.Client);
                if (!isInTransaction) EndUnit(keyspace);
                commands++;
            }
            else if (step.Kind == StepKind.Applied)
            {
                EncodedEffects effects = parts[rules.PartOf(step.Shard)].Effects.Take();
                if (isInTransaction) keyspace.Effects.Add(effects);
                else AddAlone(keyspace, effects);
            }
            else
            {
                EndUnit(keyspace);
                isInTransaction = step.Kind == StepKind.Multi;
            }
            hasJustRun = runs;
        }
        EndUnit(keyspace);
        return commands;
    }

    private void AddAlone(Keyspace keyspace, in EncodedEffects effects)
    {
        // Several effects of one command are a transaction of their own.
        bool joinsGroup = effects.Count == 1;
        if (!joinsGroup) EndUnit(keyspace);
        keyspace.Effects.Add(effects);
        keyspace.Effects.AreIndependent = joinsGroup;
        _groupedBytes += effects.Commands.Length;
        if (!joinsGroup || _groupedBytes >= GroupBytes) EndUnit(keyspace);
    }

    private void EndUnit(Keyspace keyspace)
    {
        keyspace.End();
        keyspace.Begin();
        _groupedBytes = 0;
    }

    private ReadOnlySpan<Step> Merge()
    {
        stretch.Gather(part: null, _own);
        _merged.Clear();
        Array.Clear(_taken);
        Span<int> nextStarts = stackalloc int[_taken.Length];
        for (int list = 0; list < nextStarts.Length; list++) nextStarts[list] = StartOf(RestOf(list));
        while (true)
        {
            int earliest = 0;
            for (int list = 1; list < nextStarts.Length; list++) earliest = nextStarts[list] < nextStarts[earliest] ? list : earliest;
            ReadOnlySpan<Step> rest = RestOf(earliest);
            if (rest.IsEmpty) return CollectionsMarshal.AsSpan(_merged);
            _merged.Add(rest[0]);
            _taken[earliest]++;
            nextStarts[earliest] = StartOf(rest[1..]);
        }

        static int StartOf(ReadOnlySpan<Step> steps) => steps.IsEmpty ? int.MaxValue : steps[0].Start;
    }

    private ReadOnlySpan<Step> RestOf(int list) => (list < parts.Length ? parts[list].Left : CollectionsMarshal.AsSpan(_own))[_taken[list]..];
}
