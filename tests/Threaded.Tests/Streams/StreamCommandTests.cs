using Threaded.Tests.Support;

namespace Threaded.Tests.Streams;

public sealed class StreamCommandTests : IDisposable
{
    private const string NotAbove = "-ERR The ID specified in XADD is equal or smaller than the target stream top item";
    private const string InvalidId = "-ERR Invalid stream ID specified as stream command argument";
    private const ulong Top = ulong.MaxValue;

    private readonly ObservedServer _server = new("--stream-node-max-entries", "3");

    private RespClient Client => _server.Client;

    public void Dispose() => _server.Dispose();

    [Fact]
    public void Ids_only_ever_grow() => Client.Expect($"""
        XADD s NOMKSTREAM * a 1 => nil
        XADD s 0-0 a 1 => -ERR The ID specified in XADD must be greater than 0-0
        XADD s 1-2-* a 1 => {InvalidId}
        XADD s * a 1 b => -ERR wrong number of arguments for 'xadd' command
        EXISTS s => :0
        XADD s 0-* a 1 => 0-1
        XADD s 5 a 1 => 5-0
        XADD s 5-0 a 1 => {NotAbove}
        XADD s 4-* a 1 => {NotAbove}
        XADD s * a 1 => {_server.Clock.NowMs}-0
        XADD s * a 1 => {_server.Clock.NowMs}-1
        XADD s {Top - 1}-{Top} a 1 => {Top - 1}-{Top}
        XADD s {Top - 1}-* a 1 => {NotAbove}
        XADD s * a 1 => {Top}-0
        XADD s {Top}-{Top} a 1 => {Top}-{Top}
        XADD s * a 1 => -ERR The stream has exhausted the last possible ID, unable to add more items
        XLEN s => :7
        TYPE s => +stream
        """);

    [Fact]
    public void Ranges_have_open_and_closed_ends()
    {
        Fill(5);
        Client.Expect($"""
            XRANGE s (1-0 3 => [[2-0, [n, 2]], [3-0, [n, 3]]]
            XRANGE s - + COUNT 1 => [[1-0, [n, 1]]]
            XREVRANGE s (5-0 - COUNT 2 => [[4-0, [n, 4]], [3-0, [n, 3]]]
            XRANGE s 4 2 => []
            XRANGE s - + COUNT 0 => nil
            XRANGE missing - + => []
            XRANGE s (- + => {InvalidId}
            XRANGE s ({Top}-{Top} + => -ERR invalid start ID for the interval
            XRANGE s - (0-0 => -ERR invalid end ID for the interval
            XDEL s 2 oops => {InvalidId}
            XDEL s 2 2 9 4 => :2
            XRANGE s 2 4 => [[3-0, [n, 3]]]
            """);
    }

    [Fact]
    public void Trimming_is_exact_or_by_whole_nodes_and_leaves_the_key()
    {
        Fill(14);
        _server.ExpectReports("XTRIM s MAXLEN ~ 0 LIMIT 4", "xtrim", "XTRIM s MAXLEN = 11");
        _server.ExpectReports("XTRIM s MINID ~ 9", "xtrim", "XTRIM s MINID = 7-0");
        _server.ExpectReports("XTRIM s MINID ~ 9", "", "");
        _server.ExpectReports("XTRIM s MINID 9", "xtrim", "XTRIM s MINID 9");
        _server.ExpectReports("XADD s MAXLEN ~ 4 15-* n 15", "xadd; xtrim", "XADD s MAXLEN = 6 15-0 n 15");
        _server.ExpectReports("XADD s 16 n 16", "xadd", "XADD s 16 n 16");
        Client.Expect("""
            XTRIM s MAXLEN 1 LIMIT 1 => -ERR syntax error, LIMIT cannot be used without the special ~ option
            XTRIM s MAXLEN 1 MINID 1 => -ERR syntax error, MAXLEN and MINID options at the same time are not compatible
            XTRIM s MAXLEN -1 => -ERR The MAXLEN argument must be >= 0.
            XTRIM s MAXLEN = 0 => :7
            EXISTS s => :1
            DEL s => :1
            """);
        Eventually.Equal(0, () => _server.Server.Context.Heap.UsedBytes);
    }

    [Fact]
    public void Metadata_is_described_and_can_be_set()
    {
        Fill(4);
        Client.Expect("""
            XDEL s 1 => :1
            XSETID s 3 => -ERR The ID specified in XSETID is smaller than the target stream top item
            XSETID s 9 ENTRIESADDED 2 => -ERR The entries_added specified in XSETID is smaller than the target stream length
            XSETID missing 9 => -ERR no such key
            XSETID s 9 ENTRIESADDED 20 MAXDELETEDID 8 => +OK
            XSETID s 7 => -ERR The ID specified in XSETID is smaller than current max_deleted_entry_id
            """);
        Assert.Equal(
            "[length, :3, radix-tree-keys, :2, radix-tree-nodes, :1, last-generated-id, 9-0, max-deleted-entry-id, 8-0, entries-added, :20, "
            + "recorded-first-entry-id, 2-0, groups, :0, first-entry, [2-0, [n, 2]], last-entry, [4-0, [n, 4]]]",
            Client.Run("XINFO STREAM s"));
    }

    [Fact]
    public void Reading_names_only_the_streams_with_news()
    {
        Fill(3);
        Client.Expect("""
            XREAD COUNT 1 STREAMS missing s 0 1 => [[s, [[2-0, [n, 2]]]]]
            XREAD STREAMS s + => [[s, [[3-0, [n, 3]]]]]
            XREAD STREAMS s $ => nil
            XREAD BLOCK 1 STREAMS s 3 => nil
            XREAD STREAMS s t 0 => -ERR Unbalanced 'xread' list of streams: for each stream key an ID or '$' must be specified.
            """);
        Client.Run("HELLO 3");
        Client.Expect("XREAD STREAMS s 2 => %[s, [[3-0, [n, 3]]]]");
    }

    [Fact]
    public void A_blocked_reader_waits_for_an_entry_beyond_where_it_began()
    {
        Fill(2);
        using RespClient reader = _server.Server.Connect(), farAhead = _server.Server.Connect();
        reader.Send("XREAD", "BLOCK", 0, "STREAMS", "a", "b", "s", "$", "$", "$");
        farAhead.Send("XREAD", "BLOCK", 0, "STREAMS", "s", "50");
        Eventually.Equal("2", () => Client.Info("blocked_clients"));
        Client.Run("DEL s");
        Client.Run("XADD s 1 n old");
        Client.Run("XADD s 3 n 3");
        Assert.Equal("[[s, [[3-0, [n, 3]]]]]", reader.Read().ToString());
        Client.Run("XADD s 51 n 51");
        Assert.Equal("[[s, [[51-0, [n, 51]]]]]", farAhead.Read().ToString());
    }

    private void Fill(int entries) => Client.Pipeline(Enumerable.Range(1, entries).Select(i => new object[] { "XADD", "s", i, "n", i }));
}
