using System.Runtime.Intrinsics;

namespace Threaded.InProcess;

/// <summary>Checks a server's output. It runs on the threads being measured, where its time would flatter their gain, so it must be quick.</summary>
internal static class Pattern
{
    /// <summary>Stands for a byte that depends on how the clients interleave, such as a digit of a counter.</summary>
    public const char Any = '?';

    /// <exception cref="InvalidDataException"><paramref name="actual"/> is not the start of <paramref name="expected"/>.</exception>
    public static void Check(ReadOnlySpan<byte> expected, ReadOnlySpan<byte> actual)
    {
        if (actual.Length <= expected.Length && (expected.StartsWith(actual) || Matches(expected, actual))) return;
        throw new InvalidDataException($"A wrong reply: {Excerpt(actual)} in place of {Excerpt(expected)}");
    }

    private static bool Matches(ReadOnlySpan<byte> expected, ReadOnlySpan<byte> actual)
    {
        int at = 0;
        for (; at + Vector128<byte>.Count <= actual.Length; at += Vector128<byte>.Count)
        {
            Vector128<byte> wanted = Vector128.Create(expected[at..]);
            Vector128<byte> fits = Vector128.Equals(wanted, Vector128.Create(actual[at..])) | Vector128.Equals(wanted, Vector128.Create((byte)Any));
            if (fits != Vector128<byte>.AllBitsSet) return false;
        }
        while (at < actual.Length && (expected[at] == actual[at] || expected[at] == Any)) at++;
        return at == actual.Length;
    }

    private static string Excerpt(ReadOnlySpan<byte> bytes) => $"'{ByteText.Decode(bytes[..Math.Min(bytes.Length, 200)]).ReplaceLineEndings(" ")}'";
}
