namespace Threaded.Io.Linux.Uring;

/// <summary>Memory shared with the kernel.</summary>
internal sealed unsafe class Mapping : IDisposable
{
    private const int ReadWrite = 3, SharedPopulated = 0x8001, PrivateAnonymous = 0x22;

    private readonly nuint _bytes;

    private Mapping(nuint bytes, int flags, int descriptor, long offset)
    {
        _bytes = bytes;
        Address = Libc.Map(null, bytes, ReadWrite, flags, descriptor, offset);
        if (Address == (byte*)-1) throw Errno.Failure("mmap", Errno.Last);
    }

    public byte* Address { get; }

    public static Mapping Anonymous(nuint bytes) => new(bytes, PrivateAnonymous, -1, 0);

    public static Mapping OfRing(int ring, long offset, nuint bytes) => new(bytes, SharedPopulated, ring, offset);

    public void Dispose() => _ = Libc.Unmap(Address, _bytes);
}
