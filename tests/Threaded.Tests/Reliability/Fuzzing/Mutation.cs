using System.Text;

namespace Threaded.Tests.Reliability.Fuzzing;

internal static class Mutation
{
    /// <summary>The numbers at which arithmetic goes wrong.</summary>
    public static readonly string[] Extremes =
    [
        "0", "-1", "127", "128", "255", "256", "32767", "65535", "65536", "2147483647", "2147483648", "-2147483648", "-2147483649", "4294967295", "4294967296",
        "281474976710655", "4611686018427387904", "9223372036854775806", "9223372036854775807", "-9223372036854775807", "-9223372036854775808",
        "18446744073709551615", "18446744073709551615-18446744073709551615", "1.7976931348623157e308", "-1.7976931348623157e308", "5e-324", "inf", "-inf",
    ];

    /// <summary>A copy with up to three changes: a byte altered, or a piece dropped, repeated or put in.</summary>
    public static byte[] Mutate(this Random random, byte[] original)
    {
        List<byte> bytes = [.. original];
        for (int changes = random.Choose(1, 1, 1, 2, 3); changes > 0 && bytes.Count > 0; changes--)
        {
            int at = random.Next(bytes.Count), length = Math.Min(bytes.Count - at, 1 + random.Next(8));
            switch (random.Next(12))
            {
                case 0: bytes.RemoveRange(at, length); break;
                case 1: bytes.RemoveRange(at, bytes.Count - at); break;
                case 2: bytes.InsertRange(random.Next(bytes.Count), bytes.GetRange(at, length)); break;
                case 3: bytes.InsertRange(at, Encoding.ASCII.GetBytes(random.Choose(Extremes))); break;
                case 4 or 5: bytes[at] = random.Choose<byte>(0, 1, 0x7F, 0x80, 0x81, 0xFE, 0xFF); break;
                case 6 or 7: bytes[at] = (byte)random.Next(256); break;
                case 8: bytes[at] ^= (byte)(1 << random.Next(8)); break;
                default: bytes[at] += (byte)random.Choose(-2, -1, 1, 2); break;
            }
        }
        return [.. bytes];
    }
}
