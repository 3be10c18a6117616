using System.IO.Hashing;
using System.Runtime.CompilerServices;

namespace Threaded.Storage.Tables;

internal static class KeyHash
{
    // Random per process, so that nobody can prepare keys that collide.
    private static readonly long Seed = BitConverter.ToInt64(Guid.NewGuid().ToByteArray()) ^ Random.Shared.NextInt64();

    [MethodImpl(MethodImplOptions.NoInlining)]
    public static ulong Of(ReadOnlySpan<byte> key) => XxHash3.HashToUInt64(key, Seed);
}
