using System.Globalization;
using static Threaded.Configuration.SettingTraits;

namespace Threaded.Persistence.Saving;

/// <summary>Save once there are this many changes and the last save is more than this many seconds old.</summary>
internal readonly record struct SaveRule(long Seconds, long Changes);

/// <summary>The settings of the snapshot file.</summary>
internal sealed class SaveSettings : ISettingGroup
{
    public Setting<string> FileName { get; } = Declare.Text("dbfilename", "dump.rdb", "The snapshot file, in `dir`.", Protected, check: name =>
    {
        if (name.AsSpan().ContainsAny('/', '\\', '\0')) throw new SettingException("dbfilename can't be a path, just a filename");
        if (name.Length == 0) throw new SettingException("dbfilename can't be empty");
    });

    public Setting<IReadOnlyList<SaveRule>> Rules { get; } = new(
        "save", [new(3600, 1), new(300, 100), new(60, 10000)],
        "Pairs of seconds and changes: save in the background once both have been reached. `\"\"` turns saving off, also on shutdown.",
        (words, _) => ParseRules(words), rules => string.Join(' ', rules.Select(rule => $"{rule.Seconds} {rule.Changes}")), Accumulates);

    public Setting<bool> StopsWritesOnError { get; } = Declare.YesNo(
        "stop-writes-on-bgsave-error", true, "Refuse writes while there are `save` rules and the last background save has failed.");

    public Setting<bool> SyncsIncrementally { get; } = Declare.YesNo("rdb-save-incremental-fsync", true, "Sync the snapshot file every 4 MB while it is written.");

    private static SaveRule[] ParseRules(IReadOnlyList<string> words) => words is [""]
        ? []
        : [.. words.Chunk(2).Select(pair => new SaveRule(Number(pair[0], least: 1), Number(pair.ElementAtOrDefault(1), least: 0)))];

    private static long Number(string? word, long least) => long.TryParse(word, NumberStyles.None, CultureInfo.InvariantCulture, out long number) && number >= least
        ? number
        : throw new SettingException("Invalid save parameters");
}
