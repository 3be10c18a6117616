using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Io.Linux;

/// <summary>
/// The processor's time-stamp counter, read without first waiting for earlier instructions as the kernel's clock does. .NET has no
/// intrinsic for it, so it is a four-instruction function.
/// </summary>
internal static unsafe class CycleCounter
{
    private const string ClockSourcePath = "/sys/devices/system/clocksource/clocksource0/current_clocksource";
    private const int ReadWrite = 3, ReadExecute = 5, PrivateAnonymous = 0x22;

    private static readonly delegate* unmanaged[SuppressGCTransition]<long> Function = Install();

    public static bool IsAvailable => Function is not null;

    // rdtsc; shl rdx, 32; or rax, rdx; ret
    private static ReadOnlySpan<byte> MachineCode => [0x0F, 0x31, 0x48, 0xC1, 0xE2, 0x20, 0x48, 0x09, 0xD0, 0xC3];

    // Inlined into a try block, the call would go through a much slower stub.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static long Read() => Function();

    private static delegate* unmanaged[SuppressGCTransition]<long> Install()
    {
        if (!OperatingSystem.IsLinux() || RuntimeInformation.ProcessArchitecture != Architecture.X64 || !KernelKeepsTimeByIt()) return null;
        byte* page = Libc.Map(null, (nuint)MachineCode.Length, ReadWrite, PrivateAnonymous, -1, 0);
        if (page == (byte*)-1) return null;
        MachineCode.CopyTo(new Span<byte>(page, MachineCode.Length));
        return Libc.Protect(page, (nuint)MachineCode.Length, ReadExecute) == 0 ? (delegate* unmanaged[SuppressGCTransition]<long>)page : null;
    }

    // The kernel does so only if the counter runs at one rate, and alike on every core.
    private static bool KernelKeepsTimeByIt()
    {
        try
        {
            return File.ReadAllText(ClockSourcePath) == "tsc\n";
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }
}
