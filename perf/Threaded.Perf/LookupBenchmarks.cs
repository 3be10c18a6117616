using BenchmarkDotNet.Attributes;
using Threaded.Engine.Table;
using Threaded.Protocol;
using Threaded.Server;
using Threaded.Storage.Tables;

namespace Threaded.Perf;

/// <summary>What an IO thread works out for each command before its turn.</summary>
public class LookupBenchmarks
{
    private readonly CommandTable _commands = ServerBuilder.Build(new ServerOptions()).Commands;
    private readonly byte[] _shortName = "GET"u8.ToArray();
    private readonly byte[] _longName = "zremrangebyscore"u8.ToArray();
    private readonly byte[] _key = "key:000000123456"u8.ToArray();

    [Benchmark]
    public int FindShortCommand() => _commands.Index.Find(_shortName)!.Id;

    [Benchmark]
    public int FindLongCommand() => _commands.Index.Find(_longName)!.Id;

    [Benchmark]
    public int SlotOfKey() => HashSlot.Of(_key);

    [Benchmark]
    public ulong HashOfKey() => KeyHash.Of(_key);
}
