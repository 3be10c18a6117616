using System.Buffers;

namespace Threaded.Io;

/// <summary>The arrays behind one loop's <see cref="ReceiveBuffer"/>s. Used on that loop's thread only.</summary>
internal sealed class ReceiveArrayPool
{
    private const int SmallBytes = 8 * 1024;
    private const int MaxIdleSmallArrays = 1024;
    private const int LargestPooledBytes = 4 * 1024 * 1024;

    // The shared pool keeps too few arrays of a size for a pass over hundreds of connections.
    private readonly Stack<byte[]> _small = new();

    public byte[] Rent(int minimumBytes) => minimumBytes switch
    {
        <= SmallBytes => _small.TryPop(out byte[]? idle) ? idle : GC.AllocateUninitializedArray<byte>(SmallBytes),
        <= LargestPooledBytes => ArrayPool<byte>.Shared.Rent(minimumBytes),
        _ => GC.AllocateUninitializedArray<byte>(minimumBytes),
    };

    public void Return(byte[] array)
    {
        if (array.Length == SmallBytes)
        {
            if (_small.Count < MaxIdleSmallArrays) _small.Push(array);
        }
        else if (array.Length <= LargestPooledBytes)
        {
            ArrayPool<byte>.Shared.Return(array);
        }
    }
}
