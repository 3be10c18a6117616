using System.Numerics;
using Threaded.Storage.Tables;

namespace Threaded.Storage.Packed;

internal static class ListpackRepeats
{
    private const int MostSlotsOnStack = 2048;

    /// <summary>Whether two of every <paramref name="stride"/>th entries have the same text. Loading asks this of each small collection.</summary>
    public static bool HasRepeats(this Listpack pack, int stride)
    {
        // An open-addressed table of offsets, at most half full.
        int slots = (int)BitOperations.RoundUpToPowerOf2((uint)Math.Clamp(2L * pack.Count / stride, 1, 1 << 30));
        Span<int> seen = slots <= MostSlotsOnStack ? stackalloc int[slots] : new int[slots];
        seen.Clear();
        Span<byte> scratch = stackalloc byte[Element.ScratchBytes];
        for (int offset = pack.First; offset != Listpack.None; offset = pack.Skip(offset, stride))
        {
            ReadOnlySpan<byte> text = pack.Read(offset).Text(scratch);
            int slot = (int)KeyHash.Of(text) & (slots - 1);
            for (; seen[slot] != Listpack.None; slot = (slot + 1) & (slots - 1))
            {
                if (pack.Read(seen[slot]).TextEquals(text)) return true;
            }
            seen[slot] = offset;
        }
        return false;
    }
}
