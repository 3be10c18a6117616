using System.Text;
using Threaded.Persistence.Rdb;

namespace Threaded.Tests.Rdb;

/// <summary>Puts RDB data together by hand.</summary>
internal static class RdbBytes
{
    public static byte[] Text(string text) => Blob(Encoding.ASCII.GetBytes(text));

    public static byte[] Blob(byte[] bytes) => [(byte)(0x40 | bytes.Length >> 8), (byte)bytes.Length, .. bytes];

    public static byte[] File(int version, byte[] items)
    {
        byte[] content = [.. Encoding.ASCII.GetBytes($"REDIS{version:D4}"), .. items, 0xFF];
        return version < 5 ? content : WithChecksum(content);
    }

    public static byte[] Payload(byte[] value, byte version = 12) => WithChecksum([.. value, version, 0]);

    /// <param name="entries">Each without the size of the one before it.</param>
    public static byte[] Ziplist(params byte[][] entries)
    {
        List<byte> body = [];
        int previous = 0;
        foreach (byte[] entry in entries)
        {
            byte[] whole = previous < 254 ? [(byte)previous, .. entry] : [254, .. BitConverter.GetBytes(previous), .. entry];
            body.AddRange(whole);
            previous = whole.Length;
        }
        return Blob([.. BitConverter.GetBytes(11 + body.Count), .. BitConverter.GetBytes(10 + body.Count - previous), (byte)entries.Length, 0, .. body, 0xFF]);
    }

    private static byte[] WithChecksum(byte[] content) => [.. content, .. BitConverter.GetBytes(Crc64.Update(0, content))];
}
