using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;

namespace Threaded.Storage.Memory;

internal static unsafe class Prefetch
{
    private const int LineBytes = 64, MostBytes = 32 * LineBytes;

    /// <summary>Starts loading a cache line. Any address is safe. .NET exposes no such instruction on Arm, where this does nothing.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Line(void* address)
    {
        if (Sse.IsSupported) Sse.Prefetch0(address);
    }

    /// <summary>Starts loading the first lines of a span. If the collector moves it meanwhile, that only wastes the loads.</summary>
    public static void Lines<T>(ReadOnlySpan<T> items)
    {
        byte* start = (byte*)Unsafe.AsPointer(ref MemoryMarshal.GetReference(items));
        for (long offset = 0; offset < Math.Min((long)items.Length * Unsafe.SizeOf<T>(), MostBytes); offset += LineBytes) Line(start + offset);
    }
}
