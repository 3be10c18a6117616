using static Threaded.Configuration.SettingTraits;

namespace Threaded.Persistence.Rdb;

/// <summary>The settings of the RDB format, whichever file or socket it goes to.</summary>
internal sealed class RdbSettings : ISettingGroup
{
    public Setting<bool> Compression { get; } = Declare.YesNo("rdbcompression", true, "Compress strings in snapshots and DUMP payloads with LZF.");

    public Setting<bool> Checksum { get; } = Declare.YesNo("rdbchecksum", true, "Write a checksum at the end of a snapshot, and verify it on loading.", Immutable);

    public Setting<int> KeySaveDelayMicroseconds { get; } = Declare.Integer(
        "rdb-key-save-delay", 0, int.MinValue, int.MaxValue, "For tests: microseconds to wait after saving each key. -N means one for every N keys. 0 also frees a running save.", Hidden);

    public Setting<int> KeyLoadDelayMicroseconds { get; } = Declare.Integer(
        "key-load-delay", 0, int.MinValue, int.MaxValue, "For tests: microseconds to wait after loading each key. -N means one for every N keys.", Hidden);

    public Setting<long> LoadingIntervalBytes { get; } = Declare.Bytes(
        "loading-process-events-interval-bytes", 2 * 1024 * 1024, 1024, int.MaxValue,
        "The most that is read of a snapshot before loading reports its progress and looks for a shutdown.", Hidden);

    /// <summary>DEBUG SET-SKIP-CHECKSUM-VALIDATION sets it.</summary>
    public bool SkipsChecksumValidation { get; set; }
}
