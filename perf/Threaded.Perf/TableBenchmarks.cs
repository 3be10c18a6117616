using System.Text;
using BenchmarkDotNet.Attributes;
using Threaded.Storage.Keys;
using Threaded.Storage.Memory;
using Threaded.Storage.Tables;

namespace Threaded.Perf;

/// <summary>Random look-ups among a million keys, which is more than the caches hold.</summary>
public class TableBenchmarks
{
    private const int KeyCount = 1 << 20;
    private const int KeyBytes = 16;
    private const int Group = 32;

    private readonly byte[] _names = new byte[KeyCount * KeyBytes];
    private readonly BucketHint[] _hints = new BucketHint[Group];
    private readonly ulong[] _hashes = new ulong[Group];
    private PageHeap _heap = null!;
    private Allocator _allocator = null!;
    private Database _database = null!;
    private int _next;

    [GlobalSetup]
    public void Fill()
    {
        _heap = new PageHeap();
        _allocator = _heap.CreateAllocator();
        _database = new Database(_allocator);
        for (int number = 0; number < KeyCount; number++)
        {
            Encoding.ASCII.GetBytes($"key:{number:D12}", _names.AsSpan(number * KeyBytes));
            _database.Add(Record.NewString(_allocator, Name(number), 64, Record.NoExpiry), KeyHash.Of(Name(number)));
        }
        new Random(1).Shuffle(System.Runtime.InteropServices.MemoryMarshal.Cast<byte, UInt128>(_names.AsSpan()));
    }

    [GlobalCleanup]
    public void Free() => _heap.Dispose();

    [Benchmark(Baseline = true, OperationsPerInvoke = Group)]
    public int Find()
    {
        int first = NextGroup(), bytes = 0;
        for (int i = 0; i < Group; i++) bytes += _database.Keys.Find(Name(first + i), KeyHash.Of(Name(first + i))).Text.Length;
        return bytes;
    }

    [Benchmark(OperationsPerInvoke = Group)]
    public int FindAfterPrefetch()
    {
        int first = NextGroup(), bytes = 0;
        for (int i = 0; i < Group; i++) _hints[i] = _database.HintFor(_hashes[i] = KeyHash.Of(Name(first + i)));
        foreach (BucketHint hint in _hints) hint.PrefetchBucket();
        foreach (BucketHint hint in _hints) hint.PrefetchItem();
        for (int i = 0; i < Group; i++) bytes += _database.Keys.Find(Name(first + i), _hashes[i]).Text.Length;
        return bytes;
    }

    [Benchmark]
    public void AddAndRemove()
    {
        ReadOnlySpan<byte> name = Name(NextGroup())[1..];
        ulong hash = KeyHash.Of(name);
        var record = Record.NewString(_allocator, name, 64, Record.NoExpiry);
        _database.Add(record, hash);
        _database.Remove(record, hash);
        record.Free(_allocator);
    }

    private ReadOnlySpan<byte> Name(int number) => _names.AsSpan(number * KeyBytes, KeyBytes);

    private int NextGroup() => _next = (_next + Group) % KeyCount;
}
