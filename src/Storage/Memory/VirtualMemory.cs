using System.Runtime.InteropServices;

namespace Threaded.Storage.Memory;

/// <summary>Address space from the operating system, aligned to <see cref="PageHeap.ChunkBytes"/>.</summary>
internal static unsafe partial class VirtualMemory
{
    private const int ReadWrite = 3;
    private const int LinuxPrivateAnonymous = 0x22;
    private const int LinuxDontNeed = 4, LinuxHugePage = 14, LinuxNoHugePage = 15;
    private const int DarwinFree = 5;
    private const uint WindowsReset = 0x80000, WindowsReadWrite = 4;
    private const nuint Alignment = PageHeap.ChunkBytes;

    /// <param name="bytes">A multiple of <see cref="PageHeap.PageBytes"/>.</param>
    public static byte* Map(nuint bytes)
    {
        if (!OperatingSystem.IsLinux()) return (byte*)NativeMemory.AlignedAlloc(bytes, Alignment);

        bytes = WholeOsPages(bytes);
        byte* mapped = Mmap(null, bytes + Alignment, ReadWrite, LinuxPrivateAnonymous, -1, 0);
        if (mapped == (byte*)-1) throw new InsufficientMemoryException($"The system refused {bytes} bytes of memory.");
        nuint before = (Alignment - (nuint)mapped % Alignment) % Alignment;
        if (before > 0) _ = Munmap(mapped, before);
        _ = Munmap(mapped + before + bytes, Alignment - before);
        return mapped + before;
    }

    public static void Unmap(byte* address, nuint bytes)
    {
        if (OperatingSystem.IsLinux()) _ = Munmap(address, WholeOsPages(bytes));
        else NativeMemory.AlignedFree(address);
    }

    /// <summary>Huge pages spare random look-ups most of their TLB misses. The advice is ignored where they are off.</summary>
    public static void AdviseHugePages(byte* address, nuint bytes, bool wanted)
    {
        if (OperatingSystem.IsLinux()) _ = Madvise(address, bytes, wanted ? LinuxHugePage : LinuxNoHugePage);
    }

    /// <summary>Gives the physical memory back. The range stays readable, with undefined content.</summary>
    public static void Discard(byte* address, nuint bytes)
    {
        // An OS page may be larger than ours, and must then be kept unless the range covers all of it.
        byte* start = (byte*)WholeOsPages((nuint)address);
        byte* end = address + bytes - (nuint)(address + bytes) % (nuint)Environment.SystemPageSize;
        if (end <= start) return;
        if (OperatingSystem.IsWindows()) _ = VirtualAlloc(start, (nuint)(end - start), WindowsReset, WindowsReadWrite);
        else _ = Madvise(start, (nuint)(end - start), OperatingSystem.IsLinux() ? LinuxDontNeed : DarwinFree);
    }

    private static nuint WholeOsPages(nuint bytes)
    {
        nuint mask = (nuint)Environment.SystemPageSize - 1;
        return (bytes + mask) & ~mask;
    }

    [LibraryImport("libc", EntryPoint = "mmap")]
    private static partial byte* Mmap(byte* address, nuint bytes, int protection, int flags, int descriptor, nint offset);

    [LibraryImport("libc", EntryPoint = "munmap")]
    private static partial int Munmap(byte* address, nuint bytes);

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Madvise(byte* address, nuint bytes, int advice);

    [LibraryImport("kernel32")]
    private static partial byte* VirtualAlloc(byte* address, nuint bytes, uint type, uint protection);
}
