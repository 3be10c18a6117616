using System.Runtime.InteropServices;

namespace Threaded.Workers;

/// <summary>Makes a function of a few x86-64 instructions for which .NET has no intrinsic.</summary>
internal static unsafe partial class MachineCode
{
    private const int ReadWrite = 3, ReadExecute = 5, PrivateAnonymous = 0x22;

    /// <summary>Null on another kind of system, or if this one forbids it. The function lasts as long as the process.</summary>
    public static void* Install(ReadOnlySpan<byte> instructions)
    {
        if (!OperatingSystem.IsLinux() || RuntimeInformation.ProcessArchitecture != Architecture.X64) return null;
        void* page = Map(null, (nuint)instructions.Length, ReadWrite, PrivateAnonymous, -1, 0);
        if (page == (void*)-1) return null;
        instructions.CopyTo(new Span<byte>(page, instructions.Length));
        return Protect(page, (nuint)instructions.Length, ReadExecute) == 0 ? page : null;
    }

    [LibraryImport("libc", EntryPoint = "mmap")]
    private static partial void* Map(void* address, nuint length, int protection, int flags, int descriptor, long offset);

    [LibraryImport("libc", EntryPoint = "mprotect")]
    private static partial int Protect(void* address, nuint length, int protection);
}
