using System.Globalization;

namespace Threaded.Engine.Clients;

/// <summary>A client is closed at <paramref name="HardBytes"/> of unsent output, or after that long above <paramref name="SoftBytes"/>. Zero is no limit.</summary>
internal readonly record struct OutputLimit(long HardBytes, long SoftBytes, long SoftSeconds);

internal sealed class ClientLimitSettings : ISettingGroup
{
    private const long Megabyte = 1024 * 1024;

    public Setting<int> IdleSeconds { get; } = Declare.Integer(
        "timeout", 0, 0, int.MaxValue, "Seconds after which an idle client is closed, unless it is blocked, subscribed or part of replication. 0 means never.");

    /// <summary>By <see cref="ClientClass"/>.</summary>
    public Setting<OutputLimit[]> OutputLimits { get; } = new(
        "client-output-buffer-limit", [new(0, 0, 0), new(256 * Megabyte, 64 * Megabyte, 60), new(32 * Megabyte, 8 * Megabyte, 60), new(0, 0, 0)],
        "Groups of `class hard soft seconds`: a `normal`, `replica` or `pubsub` client is closed when its unsent output reaches the hard limit, "
        + "or stays above the soft one for that long. 0 means no limit.",
        ParseOutputLimits, limits => $"normal {Format(limits[0])} slave {Format(limits[1])} pubsub {Format(limits[2])}", SettingTraits.ManyWords);

    /// <summary>Bytes, or if negative a percentage of <c>maxmemory</c>.</summary>
    public Setting<long> MaxMemory { get; } = new(
        "maxmemory-clients", 0, "The most memory for all clients' buffers, as a size or a percentage of `maxmemory`. Above it the largest are closed. 0 means no limit.",
        (words, _) => ParseSizeOrPercentage(words[0]), value => value < 0 ? $"{-value}%" : $"{value}");

    private static string Format(OutputLimit limit) => $"{limit.HardBytes} {limit.SoftBytes} {limit.SoftSeconds}";

    private static OutputLimit[] ParseOutputLimits(IReadOnlyList<string> words, OutputLimit[] current)
    {
        if (words.Count % 4 != 0) throw new SettingException("Wrong number of arguments in buffer limit configuration.");
        OutputLimit[] limits = [.. current];
        foreach (string[] group in words.Chunk(4))
        {
            if (ClientClasses.Parse(group[0]) is not { } kind || kind == ClientClass.Primary)
            {
                throw new SettingException("Invalid client class specified in buffer limit configuration.");
            }
            try
            {
                limits[(int)kind] = new OutputLimit(
                    Declare.ParseBytes(group[1]), Declare.ParseBytes(group[2]), Declare.InRange(Declare.ParseInteger(group[3]), 0, long.MaxValue));
            }
            catch (SettingException)
            {
                throw new SettingException("Error in hard, soft or soft_seconds setting in buffer limit configuration.");
            }
        }
        return limits;
    }

    private static long ParseSizeOrPercentage(string word)
    {
        if (word.EndsWith('%') && long.TryParse(word[..^1], NumberStyles.None, CultureInfo.InvariantCulture, out long percent))
        {
            return percent <= 100 ? -percent : throw new SettingException("percentage argument must be less or equal to 100");
        }
        try
        {
            return Declare.ParseBytes(word);
        }
        catch (SettingException)
        {
            throw new SettingException("argument must be a memory or percent value");
        }
    }
}
