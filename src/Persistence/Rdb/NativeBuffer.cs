using System.Runtime.InteropServices;

namespace Threaded.Persistence.Rdb;

/// <summary>Off-heap bytes that can grow beyond the 2 GB of an array, and that go back to the system as soon as they are disposed.</summary>
internal sealed unsafe class NativeBuffer : IDisposable
{
    public byte* Address { get; private set; }

    public long Capacity { get; private set; }

    /// <summary>Returns a range, growing to hold it. Growing keeps the content, but invalidates earlier spans.</summary>
    public Span<byte> Reach(long offset, int length)
    {
        if (offset + length > Capacity)
        {
            long capacity = Math.Max(offset + length, Capacity + Capacity / 2);
            Address = (byte*)NativeMemory.Realloc(Address, (nuint)capacity);
            Capacity = capacity;
        }
        return new Span<byte>(Address + offset, length);
    }

    /// <summary>Frees the bytes. The buffer may be used again.</summary>
    public void Dispose()
    {
        NativeMemory.Free(Address);
        Address = null;
        Capacity = 0;
    }
}
