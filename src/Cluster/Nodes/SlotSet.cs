namespace Threaded.Cluster.Nodes;

/// <summary>A set of hash slots, in the bus's bitmap layout.</summary>
internal sealed class SlotSet
{
    public const int ByteCount = HashSlot.Count / 8;

    private readonly byte[] _bits = new byte[ByteCount];

    public ReadOnlySpan<byte> Bitmap => _bits;

    public int Count { get; private set; }

    public static bool Contains(ReadOnlySpan<byte> bitmap, int slot) => (bitmap[slot >> 3] & 1 << (slot & 7)) != 0;

    public static List<int> SlotsIn(ReadOnlySpan<byte> bitmap)
    {
        List<int> slots = [];
        for (int slot = 0; slot < HashSlot.Count; slot++)
        {
            if (Contains(bitmap, slot)) slots.Add(slot);
        }
        return slots;
    }

    public bool Contains(int slot) => Contains(_bits, slot);

    public void Set(int slot, bool present)
    {
        if (Contains(slot) == present) return;
        _bits[slot >> 3] ^= (byte)(1 << (slot & 7));
        Count += present ? 1 : -1;
    }

    public List<int> ToList() => Count == 0 ? [] : SlotsIn(_bits);

    public IEnumerable<(int First, int Last)> Ranges()
    {
        for (int slot = 0; Count > 0 && slot < HashSlot.Count; slot++)
        {
            if (!Contains(slot)) continue;
            int first = slot;
            while (slot + 1 < HashSlot.Count && Contains(slot + 1)) slot++;
            yield return (first, slot);
        }
    }
}
