using Threaded.Storage.Memory;
using Threaded.Storage.Packed;

namespace Threaded.Storage.Hashes;

/// <summary>The two listpack layouts of a small hash: see <see cref="HashEncoding"/>.</summary>
internal static class PackedFields
{
    private const long StoredNoExpiry = 0;

    /// <summary>How many elements one field takes.</summary>
    public static int Width(HashEncoding encoding) => encoding == HashEncoding.Pairs ? 2 : 3;

    public static long ToExpiry(long stored) => stored == StoredNoExpiry ? HashValue.NoExpiry : stored;

    /// <summary>Rewrites pairs as triples without expiries.</summary>
    public static void Widen(Allocator allocator, ref Listpack pack)
    {
        Listpack triples = default;
        for (int offset = pack.First; offset != Listpack.None; offset = pack.Skip(offset, 2))
        {
            triples.Insert(allocator, triples.End, pack.Read(offset), pack.Read(pack.After(offset)));
            triples.Append(allocator, StoredNoExpiry);
        }
        pack.Free(allocator);
        pack = triples;
    }

    /// <summary>Adds a triple where its expiry belongs.</summary>
    public static void InsertTriple(Allocator allocator, ref Listpack pack, Element field, Element value, long expiry)
    {
        int offset = pack.End;
        if (expiry != HashValue.NoExpiry)
        {
            offset = Listpack.HeaderBytes;
            while (offset != pack.End && new HashField(pack, offset, HashEncoding.Triples).Expiry < expiry)
            {
                offset = pack.After(pack.After(pack.After(offset)));
            }
        }
        pack.Insert(allocator, offset, new Element(expiry == HashValue.NoExpiry ? StoredNoExpiry : expiry));
        pack.Insert(allocator, offset, field, value);
    }

    /// <summary>Gives the triple at <paramref name="offset"/> a new expiry, and so a new place.</summary>
    public static void MoveTriple(Allocator allocator, ref Listpack pack, int offset, long expiry)
    {
        Listpack held = default;
        held.Insert(allocator, held.End, pack.Read(offset), pack.Read(pack.After(offset)));
        pack.DeleteRange(allocator, offset, 3);
        InsertTriple(allocator, ref pack, held.Read(held.First), held.Read(held.Last), expiry);
        held.Free(allocator);
    }

    /// <summary>Whether untrusted bytes hold at least one field, and only expiries that are in range.</summary>
    /// <param name="isOrdered">Whether the expiries are in the order that the layout promises.</param>
    public static bool Validate(ReadOnlySpan<byte> bytes, HashEncoding encoding, out bool isOrdered)
    {
        var reader = new ListpackReader(bytes);
        isOrdered = true;
        for (long previous = 0; reader.TryRead(out _);)
        {
            if (!reader.TryRead(out _)) return false;
            if (encoding == HashEncoding.Pairs) continue;
            if (!reader.TryRead(out Element stored) || !stored.IsInteger || stored.Integer is < 0 or > HashValue.MaxExpiry) return false;
            isOrdered &= previous <= ToExpiry(stored.Integer);
            previous = ToExpiry(stored.Integer);
        }
        return !reader.IsCorrupt && reader.EntriesRead > 0;
    }
}
