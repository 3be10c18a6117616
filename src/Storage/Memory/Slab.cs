using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Storage.Memory;

/// <summary>
/// Describes a run of pages that is cut into equal blocks, or is one large block. Chunks are aligned to their size and
/// start with one descriptor per page, so a block's descriptor is found from its address alone.
/// </summary>
[StructLayout(LayoutKind.Sequential, Size = 64)]
internal unsafe struct Slab
{
    /// <summary>The <see cref="SizeClass"/> of a run that is a single block.</summary>
    public const byte WholeRun = 254;

    /// <summary>The <see cref="SizeClass"/> of a block with a mapping of its own.</summary>
    public const byte Oversized = 255;

    public byte* FreeBlocks;
    public Slab* Next;
    public Slab* Previous;

    /// <summary>Where other allocators hand back this slab's blocks. It also identifies the owner.</summary>
    public nint* OwnerInbox;
    public long BlockBytes;

    /// <summary>In a chunk's first descriptor: the chunk's place in its heap.</summary>
    public int ChunkIndex;
    public ushort Capacity;
    public ushort UsedBlocks;

    /// <summary>Blocks beyond this many have never been handed out, and are not on the free list.</summary>
    public ushort CarvedBlocks;
    public byte PageCount;
    public byte PagesAfterFirst;
    public byte SizeClass;

    /// <summary>Its owner allocates nothing from it, and its blocks should move so that it can be released.</summary>
    public bool IsDraining;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Slab* Of(void* block)
    {
        Slab* page = ChunkOf(block) + ((nuint)block & (PageHeap.ChunkBytes - 1)) / PageHeap.PageBytes;
        return page - page->PagesAfterFirst;
    }

    public static Slab* ChunkOf(void* address) => (Slab*)((nuint)address & ~(nuint)(PageHeap.ChunkBytes - 1));

    public static byte* FirstBlock(Slab* slab) => (byte*)ChunkOf(slab) + (slab - ChunkOf(slab)) * PageHeap.PageBytes;
}
