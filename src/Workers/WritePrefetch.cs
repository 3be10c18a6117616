using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace Threaded.Workers;

/// <summary>
/// Starts taking a cache line away from the core that wrote it last. An ordinary prefetch only gets a copy, so the write that follows
/// still waits for a round trip to that core.
/// </summary>
internal static unsafe class WritePrefetch
{
    private const int ExtendedFeatures = unchecked((int)0x8000_0001), HasPrefetchW = 1 << 8;
    private const int LineBytes = 64, BytesAhead = 512;

    // prefetchw [rdi]; ret
    private static readonly delegate* unmanaged[SuppressGCTransition]<void*, void> Function =
        (delegate* unmanaged[SuppressGCTransition]<void*, void>)(IsSupported ? MachineCode.Install([0x0F, 0x0D, 0x0F, 0xC3]) : null);

    private static bool IsSupported => X86Base.IsSupported && (X86Base.CpuId(ExtendedFeatures, 0).Ecx & HasPrefetchW) != 0;

    /// <summary>For a buffer that is filled from the start and then read by another core: takes back the lines that the next few additions will go to.</summary>
    /// <param name="end">Where the buffer's content ends.</param>
    /// <param name="addedBytes">The length of the last addition.</param>
    public static void Ahead<T>(ref T end, int addedBytes)
    {
        byte* ahead = (byte*)Unsafe.AsPointer(ref end) + BytesAhead;
        for (int offset = 0; offset < Math.Min(addedBytes, BytesAhead); offset += LineBytes) Line(ahead + offset);
    }

    /// <summary>Any address is safe. .NET exposes no prefetch on Arm, where this does nothing.</summary>
    // Inlined into a try block, the call would go through a much slower stub.
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static void Line(void* address)
    {
        if (Function is not null) Function(address);
        else if (Sse.IsSupported) Sse.Prefetch0(address);
    }
}
