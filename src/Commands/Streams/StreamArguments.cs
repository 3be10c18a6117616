using Threaded.Storage.Streams;

namespace Threaded.Commands.Streams;

/// <summary>Reads IDs, and looks up what stream commands name. On false, the error reply has been written.</summary>
internal static class StreamArguments
{
    public static ReadOnlySpan<byte> InvalidId => "ERR Invalid stream ID specified as stream command argument"u8;

    public static bool IsSymbol(this ReadOnlySpan<byte> word, char symbol) => word.Length == 1 && word[0] == symbol;

    public static bool TryId(this ref Call call, int index, out StreamId id) => StreamId.TryParse(call.Args[index], 0, out id) || call.Fail(InvalidId);

    /// <summary>Checks every argument from <paramref name="first"/> on, so that a bad one changes nothing. Then use <see cref="IdAt"/>.</summary>
    public static bool AreIds(this ref Call call, int first)
    {
        for (int index = first; index < call.Args.Count; index++)
        {
            if (!call.TryId(index, out _)) return false;
        }
        return true;
    }

    /// <summary>An argument that is known to be an ID.</summary>
    public static StreamId IdAt(this ref Call call, int index) =>
        StreamId.TryParse(call.Args[index], 0, out StreamId id) ? id : throw new InvalidOperationException("The argument was not checked.");

    /// <summary>Also takes "-" and "+" for the smallest and greatest ID.</summary>
    public static bool TryIdOrExtreme(this ref Call call, int index, ulong defaultSequence, out StreamId id)
    {
        ReadOnlySpan<byte> word = call.Args[index];
        id = word.IsSymbol('+') ? StreamId.Max : StreamId.Zero;
        return word.IsSymbol('+') || word.IsSymbol('-') || StreamId.TryParse(word, defaultSequence, out id) || call.Fail(InvalidId);
    }

    /// <summary>The first ID of a range. A leading "(" leaves out the ID given.</summary>
    public static bool TryRangeStart(this ref Call call, int index, out StreamId start)
    {
        if (call.Args[index] is not [(byte)'(', .. var excluded]) return call.TryIdOrExtreme(index, 0, out start);
        if (!StreamId.TryParse(excluded, 0, out start)) return call.Fail(InvalidId);
        start = start.Successor;
        return start != StreamId.Zero || call.Fail("ERR invalid start ID for the interval"u8);
    }

    /// <summary>The last ID of a range. A leading "(" leaves out the ID given.</summary>
    public static bool TryRangeEnd(this ref Call call, int index, out StreamId end)
    {
        if (call.Args[index] is not [(byte)'(', .. var excluded]) return call.TryIdOrExtreme(index, ulong.MaxValue, out end);
        if (!StreamId.TryParse(excluded, ulong.MaxValue, out end)) return call.Fail(InvalidId);
        end = end.Predecessor;
        return end != StreamId.Max || call.Fail("ERR invalid end ID for the interval"u8);
    }

    /// <summary>The group, or the default handle if it or the key is missing.</summary>
    public static Named<ConsumerGroup> FindGroup(this Stored<StreamValue> stream, ReadOnlySpan<byte> name) =>
        stream.Exists ? stream.Value.FindGroup(name) : default;

    /// <summary>For commands of the form "key group ...".</summary>
    public static bool TryGroup(this ref Call call, Stored<StreamValue> stream, out Named<ConsumerGroup> group) =>
        (group = stream.FindGroup(call.Args[2])).Exists
        || call.Fail($"NOGROUP No such key '{call.Args.Text(1)}' or consumer group '{call.Args.Text(2)}'");

    /// <summary>For subcommands of the form "key group ...", whose key exists.</summary>
    public static bool TrySubcommandGroup(this ref Call call, Stored<StreamValue> stream, out Named<ConsumerGroup> group) =>
        (group = stream.FindGroup(call.Args[3])).Exists
        || call.Fail($"NOGROUP No such consumer group '{call.Args.Text(3)}' for key name '{call.Args.Text(2)}'");
}
