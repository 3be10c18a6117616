using System.Text;
using Threaded.Storage.Packed;

namespace Threaded.Tests.Packed;

/// <summary>Elements on both sides of every boundary of the packed encodings. Strings stand for their Latin-1 bytes.</summary>
internal static class RandomElements
{
    private static readonly int[] IntegerBits = [0, 7, 12, 15, 23, 31, 63];
    private static readonly int[] Lengths = [0, 1, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379];
    private static readonly string[] AlmostIntegers = ["-0", "01", "+1", " 1", "1 ", "-", "9223372036854775808", "1.0"];

    public static long Integer(Random random) => (random.Next(2) * 2 - 1) * (1L << IntegerBits[random.Next(IntegerBits.Length)]) + random.Next(-2, 3);

    public static string Small(Random random) => random.Next(8) switch
    {
        < 3 => Integer(random).ToString(),
        3 => AlmostIntegers[random.Next(AlmostIntegers.Length)],
        _ => new string((char)random.Next(250, 256), random.Next(4)) + "member:" + random.Next(20),
    };

    public static string Any(Random random) => random.Next(12) > 0 ? Small(random) : new string((char)random.Next(253, 256), Lengths[random.Next(Lengths.Length)]);

    public static byte[] Bytes(string text) => Encoding.Latin1.GetBytes(text);

    public static string Text(Element element) => Encoding.Latin1.GetString(element.ToArray());
}
