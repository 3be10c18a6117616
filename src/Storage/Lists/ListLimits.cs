namespace Threaded.Storage.Lists;

internal enum ListEnd : byte
{
    Head,
    Tail,
}

/// <summary>How lists are packed. A list keeps the node size and compression depth that held when it outgrew one listpack.</summary>
/// <param name="NodeSize">As <c>list-max-listpack-size</c>: elements per node, or -1 to -5 for 4 to 64 KB.</param>
/// <param name="CompressDepth">How many nodes at each end stay uncompressed; 0 compresses none.</param>
/// <param name="PlainThreshold">The length from which an element gets a plain node; 0 means whatever exceeds a node.</param>
internal readonly record struct ListLimits(int NodeSize, int CompressDepth = 0, long PlainThreshold = 0)
{
    private const int MaxBytesOfCountedNode = 8192;

    public int MaxBytes => NodeSize >= 0 ? MaxBytesOfCountedNode : 2048 << -Math.Max(NodeSize, -5);

    public int MaxCount => NodeSize >= 0 ? Math.Max(NodeSize, 1) : int.MaxValue;

    public bool Allows(long bytes, long count) => bytes <= MaxBytes && count <= MaxCount;

    /// <summary>The bar for becoming one listpack again. It is lower, so that a list at the limit does not keep converting.</summary>
    public bool AllowsTwice(long bytes, long count) => NodeSize >= 0 ? Allows(bytes, count * 2) : Allows(bytes * 2, count);

    public bool NeedsPlainNode(int length) => PlainThreshold > 0 ? length >= PlainThreshold : length > MaxBytes;
}
