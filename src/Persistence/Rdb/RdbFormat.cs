namespace Threaded.Persistence.Rdb;

/// <summary>The byte that starts an item of an RDB file: how a key's value is laid out, or an opcode.</summary>
internal enum RdbType : byte
{
    String = 0,
    List = 1,
    Set = 2,
    SortedSetOfTexts = 3,
    Hash = 4,
    SortedSet = 5,
    PrereleaseModule = 6,
    Module = 7,
    HashZipmap = 9,
    ListZiplist = 10,
    SetIntset = 11,
    SortedSetZiplist = 12,
    HashZiplist = 13,
    ListOfZiplists = 14,
    Stream = 15,
    HashListpack = 16,
    SortedSetListpack = 17,
    ListOfNodes = 18,
    StreamWithCounters = 19,
    SetListpack = 20,
    StreamWithActiveTimes = 21,
    PrereleaseExpiringHash = 22,
    PrereleaseExpiringHashListpack = 23,
    ExpiringHash = 24,
    ExpiringHashListpack = 25,

    SlotInfo = 244,
    Function = 245,
    PrereleaseFunction = 246,
    ModuleAux = 247,
    IdleSeconds = 248,
    Frequency = 249,
    Aux = 250,
    DatabaseSize = 251,
    ExpiryMs = 252,
    ExpirySeconds = 253,
    SelectDatabase = 254,
    End = 255,
}

internal static class RdbFormat
{
    /// <summary>The first version that had DUMP.</summary>
    public const int OldestDumpVersion = 6;

    /// <summary>Redis 7.0's, which Valkey reads too.</summary>
    public const int PortableVersion = 10;
    public const int ActiveTimesVersion = 11;
    public const int LatestVersion = 12;
    public const int FirstVersionWithChecksum = 5;

    // The first byte of a length or a string.
    public const byte Length14 = 0x40, Length32 = 0x80, Length64 = 0x81, Integer8 = 0xC0, Integer16 = 0xC1, Integer32 = 0xC2, Compressed = 0xC3;

    // In place of the length of a score's text.
    public const byte NotANumber = 253, PositiveInfinity = 254, NegativeInfinity = 255;

    public const int PlainListNode = 1, PackedListNode = 2;

    /// <summary>An aux field about the next key, a stream: its consumers' active times, which version 10 has no place for.</summary>
    public static ReadOnlySpan<byte> ActiveTimesField => "threaded-active-times"u8;

    public static ReadOnlySpan<byte> Signature => "REDIS"u8;
}

/// <summary>A name and a value that describe a file, such as <c>repl-offset</c>. Readers pass over those they do not know.</summary>
internal readonly record struct AuxField(string Name, string Value);

/// <summary>Bytes that are damaged, or in a format that cannot be read.</summary>
/// <param name="offset">Where the trouble was noticed, from the start of the RDB data.</param>
internal sealed class RdbException(string cause, long offset) : Exception($"{cause} (at offset {offset})")
{
    public string Cause { get; } = cause;

    public long Offset { get; } = offset;
}
