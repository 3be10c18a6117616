using System.Text;
using BenchmarkDotNet.Attributes;
using Threaded.Protocol;

namespace Threaded.Perf;

public class ParserBenchmarks
{
    private const int Depth = 16;

    private readonly SliceList _slices = new();
    private readonly byte[] _gets = Pipeline("*2\r\n$3\r\nGET\r\n$16\r\nkey:000000000001\r\n");
    private readonly byte[] _sets = Pipeline($"*3\r\n$3\r\nSET\r\n$16\r\nkey:000000000001\r\n$64\r\n{new string('v', 64)}\r\n");

    [Benchmark(OperationsPerInvoke = Depth)]
    public int ParseGet() => ParseAll(_gets);

    [Benchmark(OperationsPerInvoke = Depth)]
    public int ParseSet() => ParseAll(_sets);

    private static byte[] Pipeline(string request) => Encoding.ASCII.GetBytes(string.Concat(Enumerable.Repeat(request, Depth)));

    private int ParseAll(byte[] requests)
    {
        RequestParser parser = default;
        _slices.Count = 0;
        for (int position = 0; position < requests.Length;) parser.Parse(requests, ref position, _slices, new RequestLimits(int.MaxValue));
        return _slices.Count;
    }
}
