using Threaded.Storage.Sets;
using Threaded.Storage.Tables;

namespace Threaded.Tests.Storage;

public sealed unsafe class HashTableTests : HeapTest
{
    private readonly HashSet<int> _model = [];
    private HashTable<SetMember> _table;

    [Theory]
    [InlineData(12)]
    [InlineData(1500)]
    [InlineData(30_000)]
    public void Follows_a_set_model_as_it_grows_and_shrinks(int keys)
    {
        var random = new Random(keys);
        foreach (int percentPresent in new[] { 90, 5, 60, 1, 100 })
        {
            for (int step = 0; step < keys * 4; step++) Put(random.Next(keys), random.Next(100) < percentPresent);
            var visited = new List<int>();
            foreach (SetMember member in _table) visited.Add(KeyOf(member));
            Assert.True(visited.Count == _table.Count && _model.SetEquals(visited));
            Assert.Equal(Heap.UsedBytes - 8 * _table.Count, _table.OverheadBytes);
            Assert.InRange(_table.OverheadBytes, 0, 200 + 48 * _table.Count);
        }
        for (int key = 0; key < keys; key++) Put(key, present: false);
        Assert.Equal(0, Heap.UsedBytes);
    }

    [Theory]
    [InlineData(1, 30)]
    [InlineData(2, 3000)]
    [InlineData(3, 6000)]
    public void A_scan_returns_every_lasting_item_exactly_once_however_the_table_changes(int seed, int lasting)
    {
        var random = new Random(seed);
        for (int key = 0; key < lasting; key++) Put(key, present: true);
        for (int round = 0; round < 6; round++)
        {
            var found = new List<SetMember>();
            int[] seen = new int[lasting];
            ulong cursor = 0;
            do
            {
                found.Clear();
                ulong next = random.Next(100) < round ? _table.ScanSegment(cursor, found) : _table.Scan(cursor, found);
                foreach (SetMember member in found)
                {
                    ulong position = HashTable<SetMember>.CursorOf(KeyHash.Of(member.Key));
                    Assert.True(position >= cursor && (next == 0 || position < next));
                    if (KeyOf(member) < lasting) seen[KeyOf(member)]++;
                }
                cursor = next;
                if (random.Next(lasting / 20 + 2) == 0) ResizeTo(lasting + random.Next(2) * random.Next(20_000));
            }
            while (cursor != 0);
            Assert.False(seen.AsSpan().ContainsAnyExcept(1));
        }
    }

    [Theory]
    [InlineData(20)]
    [InlineData(4000)]
    public void Sampling_reaches_every_item_about_equally(int keys)
    {
        ResizeTo(keys * 5);
        ResizeTo(keys);
        var random = new Random(keys);
        int[] hits = new int[keys];
        for (int i = 0; i < keys * 200; i++) hits[KeyOf(_table.Sample(random))]++;
        Assert.InRange(hits.Min(), 90, 200);
        Assert.InRange(hits.Max(), 200, 340);
    }

    [Theory]
    [InlineData(40_000, 40_000, 12)]
    [InlineData(40_000, 5_000, 100)]
    [InlineData(5_000, 40_000, 14)]
    [InlineData(long.MaxValue, 40_000, 14)]
    public void A_claimed_size_costs_little_memory_even_if_it_is_false(long claimed, int keys, int mostBytesPerKey)
    {
        for (int number = 0; number < keys; number++)
        {
            byte[] key = BitConverter.GetBytes(number);
            _table.Add(Allocator, SetMember.Create(Allocator, key), KeyHash.Of(key), claimed);
            _model.Add(number);
        }
        Assert.InRange(_table.OverheadBytes / keys, 7, mostBytesPerKey);
        ResizeTo(0);
        Assert.Equal(0, _table.OverheadBytes);
    }

    [Fact]
    public void An_item_can_move_and_a_table_can_be_detached()
    {
        ResizeTo(3000);
        byte[] key = BitConverter.GetBytes(77);
        SetMember moved = SetMember.Create(Allocator, key);
        _table.Replace(_table.Find(key, KeyHash.Of(key)), moved, KeyHash.Of(key));

        HashTable<SetMember> detached = _table.Detach();
        Assert.Equal((0, 3000), (_table.Count, detached.Count));
        Assert.False(_table.Find(key, KeyHash.Of(key)).Exists);
        Assert.True(detached.Find(key, KeyHash.Of(key)).Address == moved.Address);
    }

    private static int KeyOf(SetMember member) => BitConverter.ToInt32(member.Key);

    private void ResizeTo(int keys)
    {
        while (_model.Count < keys) Put(_model.Count, present: true);
        while (_model.Count > keys) Put(_model.Count - 1, present: false);
    }

    private void Put(int number, bool present)
    {
        byte[] key = BitConverter.GetBytes(number);
        ulong hash = KeyHash.Of(key);
        _table.HintFor(hash).PrefetchItem();
        SetMember member = _table.Find(key, hash);
        Assert.True(_model.Contains(number) == member.Exists);
        if (present && _model.Add(number)) _table.Add(Allocator, SetMember.Create(Allocator, key), hash);
        if (present || !_model.Remove(number)) return;
        _table.Remove(Allocator, member, hash);
        Allocator.Free(member.Address);
    }
}
