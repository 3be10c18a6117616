using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Threaded.Storage.Memory;

internal static unsafe class Prefetch
{
    /// <summary>Starts loading a cache line. Any address is safe. .NET exposes no such instruction on Arm, where this does nothing.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Line(void* address)
    {
        if (Sse.IsSupported) Sse.Prefetch0(address);
    }
}
