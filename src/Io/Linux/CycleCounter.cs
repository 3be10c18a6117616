using System.Runtime.CompilerServices;
using Threaded.Workers;

namespace Threaded.Io.Linux;

/// <summary>
/// The processor's time-stamp counter, read without first waiting for earlier instructions as the kernel's clock does. .NET has no
/// intrinsic for it, so it is a four-instruction function.
/// </summary>
internal static unsafe class CycleCounter
{
    private const string ClockSourcePath = "/sys/devices/system/clocksource/clocksource0/current_clocksource";

    private static readonly delegate* unmanaged[SuppressGCTransition]<long> Function =
        (delegate* unmanaged[SuppressGCTransition]<long>)(OperatingSystem.IsLinux() && KernelKeepsTimeByIt() ? MachineCode.Install(Instructions) : null);

    public static bool IsAvailable => Function is not null;

    // rdtsc; shl rdx, 32; or rax, rdx; ret
    private static ReadOnlySpan<byte> Instructions => [0x0F, 0x31, 0x48, 0xC1, 0xE2, 0x20, 0x48, 0x09, 0xD0, 0xC3];

    // Inlined into a try block, the call would go through a much slower stub.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static long Read() => Function();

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
