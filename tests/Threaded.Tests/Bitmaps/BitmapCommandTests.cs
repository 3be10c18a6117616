using Threaded.Tests.Support;

namespace Threaded.Tests.Bitmaps;

public sealed class BitmapCommandTests : IDisposable
{
    private readonly TestServer _server = new();
    private readonly RespClient _client;

    public BitmapCommandTests() => _client = _server.Connect();

    public void Dispose()
    {
        _client.Dispose();
        _server.Dispose();
    }

    [Fact]
    public void Bits_are_set_counted_and_found() => _client.Expect("""
        SETBIT b 1 1 => :0
        SETBIT b 1 1 => :1
        SETBIT b 23 1 => :0
        GETBIT b 23 => :1
        GETBIT b 4294967295 => :0
        SETBIT b 4294967296 1 => -ERR bit offset is not an integer or out of range
        SETBIT b 0 2 => -ERR bit is not an integer or out of range
        BITCOUNT b => :2
        BITCOUNT b 2 -1 BIT => :1
        BITCOUNT b 0 => -ERR syntax error
        BITPOS b 1 1 => :23
        BITPOS b 1 2 22 BIT => :-1
        BITPOS none 0 => :0
        SET ones "\xff\xff" => +OK
        BITPOS ones 0 => :16
        BITPOS ones 0 0 -1 => :-1
        """);

    [Fact]
    public void Fields_follow_their_overflow_policy() => _client.Expect("""
        BITFIELD f SET u8 #1 250 INCRBY u8 8 10 GET i4 12 => [:0, :4, :4]
        BITFIELD f OVERFLOW SAT INCRBY i8 #1 -999 SET u8 #1 -1 OVERFLOW FAIL INCRBY u8 #1 1 => [:-128, :128, nil]
        BITFIELD_RO f GET u16 0 GET i64 9999 => [:255, :0]
        BITFIELD_RO f SET u8 0 1 => -ERR BITFIELD_RO only supports the GET subcommand
        BITFIELD f SET u8 0 1 GET u64 0 => -ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.
        BITFIELD f SET i64 #288230376151711744 1 => -ERR bit offset is not an integer or out of range
        BITCOUNT f => :8
        BITFIELD none GET u8 0 => [:0]
        EXISTS none => :0
        """);

    [Fact]
    public void Operations_combine_strings_of_any_length()
    {
        byte[] longer = new byte[50_001], shorter = new byte[20_003];
        var random = new Random(8);
        random.NextBytes(longer);
        random.NextBytes(shorter);
        _client.Call("MSET", "a", longer, "b", shorter);
        _client.Expect("""
            BITOP AND and a b => :50001
            BITOP OR or b none a => :50001
            BITOP XOR a a b => :50001
            BITOP NOT b b => :20003
            BITOP NOT b a b => -ERR BITOP NOT must be called with a single source key.
            """);
        Assert.Equal(longer.Select((x, i) => (byte)(x & shorter.ElementAtOrDefault(i))), _client.Call("GET", "and").Bytes);
        Assert.Equal(longer.Select((x, i) => (byte)(x | shorter.ElementAtOrDefault(i))), _client.Call("GET", "or").Bytes);
        Assert.Equal(longer.Select((x, i) => (byte)(x ^ shorter.ElementAtOrDefault(i))), _client.Call("GET", "a").Bytes);
        Assert.Equal(shorter.Select(x => (byte)~x), _client.Call("GET", "b").Bytes);
        _client.Expect("""
            BITOP OR a none => :0
            EXISTS a => :0
            """);
    }

    [Fact]
    public void Only_changes_are_announced_and_propagated()
    {
        using var observed = new ObservedServer();
        observed.ExpectReports("SETBIT b 0 0", "new; setbit", "SETBIT b 0 0");
        observed.ExpectReports("SETBIT b 7 0", "", "");
        observed.ExpectReports("BITFIELD b SET u8 0 0 GET u8 99", "", "");
        observed.ExpectReports("BITFIELD b OVERFLOW FAIL SET u8 8 999", "setbit", "BITFIELD b OVERFLOW FAIL SET u8 8 999");
        observed.ExpectReports("BITOP NOT b b", "set", "BITOP NOT b b");
    }
}
