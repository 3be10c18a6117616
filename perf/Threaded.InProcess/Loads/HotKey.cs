namespace Threaded.InProcess.Loads;

/// <summary>LPUSH and RPOP by turns on one list, which therefore stays short.</summary>
internal sealed class HotKey() : FedLoad("hot-key", "One hot key")
{
    // Each connection is at most one push ahead, so the length always has four digits.
    private const int Length = 1000;
    private const string Key = "mylist", Element = "xxx";

    protected override Workload Requests(int keys, int seed) => Workload.Once(
        string.Concat(Enumerable.Repeat(Resp.Array("LPUSH", Key, Element) + Resp.Array("RPOP", Key), Workload.Depth / 2)),
        string.Concat(Enumerable.Repeat($":10{Pattern.Any}{Pattern.Any}\r\n{Resp.Bulk(Element)}", Workload.Depth / 2)));

    protected override void Prepare(FedServer server, int keys) =>
        server.Send(Workload.Once(Resp.Array(["LPUSH", Key, .. Enumerable.Repeat(Element, Length)]), $":{Length}\r\n"));

    protected override void Verify(FedServer server, int keys, long commands) => server.Send(Workload.Once(Resp.Array("LLEN", Key), $":{Length}\r\n"));
}
