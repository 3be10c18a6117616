using System.Text;
using Threaded.Protocol;

namespace Threaded.Tests.Protocol;

public sealed class TextTests
{
    [Fact]
    public void Any_bytes_survive_the_trip_through_a_string()
    {
        var random = new Random(1);
        byte[] alphabet = [0, (byte)'a', 0x80, 0x9F, 0xA0, 0xB2, 0xBF, 0xC3, 0xE2, 0xED, 0xF0, 0xFF];
        for (int round = 0; round < 20_000; round++)
        {
            byte[] bytes = random.GetItems(alphabet, random.Next(10));
            Assert.Equal(bytes, ByteText.Encode(ByteText.Decode(bytes)));
        }
        Assert.Equal("żółw 🐢", ByteText.Decode("żółw 🐢"u8));
    }

    [Theory]
    [InlineData("123456789", 0x31C3)]
    [InlineData("foo", 12182)]
    [InlineData("", 0)]
    [InlineData("a{foo}b{bar}", 12182)]
    public void Slots_have_their_published_values(string key, int slot) => Assert.Equal(slot, HashSlot.Of(Bytes(key)));

    [Fact]
    public void Slots_match_a_bit_by_bit_checksum_of_the_tag()
    {
        var random = new Random(2);
        for (int round = 0; round < 5000; round++)
        {
            string key = random.GetString(round % 2 == 0 ? "{}ab" : "a\0\x80\xFF", random.Next(40)), hashed = key;
            int open = key.IndexOf('{'), close = key.IndexOf('}', open + 1);
            if (open >= 0 && close > open + 1) hashed = key[(open + 1)..close];
            int crc = 0;
            foreach (char character in hashed)
            {
                crc ^= character << 8;
                for (int bit = 0; bit < 8; bit++) crc = (crc << 1) ^ ((crc & 0x8000) != 0 ? 0x11021 : 0);
            }
            Assert.Equal(crc % HashSlot.Count, HashSlot.Of(Bytes(key)));
        }
    }

    [Fact]
    public void Globs_match_a_backtracking_model()
    {
        (string Pattern, string? Matches)[] tokens = [("*", null), ("?", "abc*"), ("a", "a"), ("b", "b"), ("\\*", "*"), ("[ab]", "ab"), ("[^a]", "bc*"), ("[c-b]", "bc"), ("[\\]*]", "*")];
        var random = new Random(3);
        for (int round = 0; round < 20_000; round++)
        {
            (string Pattern, string? Matches)[] chosen = random.GetItems(tokens, random.Next(6));
            string pattern = string.Concat(chosen.Select(token => token.Pattern)), text = random.GetString("aabc*", random.Next(6));
            bool expected = Matches(chosen.Select(token => token.Matches).ToArray(), text);
            Assert.Equal(expected, Glob.IsMatch(Bytes(pattern), Bytes(text)));
            Assert.Equal(expected, Glob.IsMatch(Bytes(pattern), Bytes(text.ToUpperInvariant()), ignoreCase: true));
        }
    }

    [Fact]
    public void A_glob_of_many_stars_terminates() =>
        Assert.False(Glob.IsMatch(Bytes(string.Concat(Enumerable.Repeat("a*", 50_000)) + "b"), Bytes(new string('a', 100_000))));

    [Theory]
    [InlineData("  a\tb  ", "a|b")]
    [InlineData("\"\" ''", "|")]
    [InlineData("\"a\\n\\x41\\xZZ\\\"\"", "a\nAxZZ\"")]
    [InlineData("'a\\n\\''", "a\\n'")]
    [InlineData("a\"b c\" d", "ab c|d")]
    [InlineData("\"a\"b", null)]
    [InlineData("\"a\\\"", null)]
    [InlineData("'a", null)]
    public void Words_follow_the_quoting_rules(string line, string? expected) => Assert.Equal(expected, Split(line));

    [Fact]
    public void Any_word_can_be_quoted()
    {
        var random = new Random(4);
        for (int round = 0; round < 2000; round++)
        {
            string[] words = [.. Enumerable.Range(0, random.Next(5)).Select(_ => random.GetString("ax \"'\\\n\0\xFF", random.Next(8)))];
            IEnumerable<string> quoted = words.Select(word => $"\"{string.Concat(word.Select(c => c is 'a' or 'x' or ' ' or '\'' ? $"{c}" : $"\\x{(int)c:x2}"))}\"");
            Assert.Equal(string.Join('|', words), Split(string.Join(' ', quoted)));
        }
    }

    private static byte[] Bytes(string text) => Encoding.Latin1.GetBytes(text);

    /// <summary>Each token is the characters that it matches, or null for a star.</summary>
    private static bool Matches(ReadOnlySpan<string?> tokens, ReadOnlySpan<char> text)
    {
        if (tokens.IsEmpty) return text.IsEmpty;
        if (tokens[0] is { } characters) return !text.IsEmpty && characters.Contains(text[0]) && Matches(tokens[1..], text[1..]);
        return Matches(tokens[1..], text) || (!text.IsEmpty && Matches(tokens, text[1..]));
    }

    private static string? Split(string line)
    {
        byte[] buffer = Bytes(line);
        var words = new SliceList();
        if (!WordSplitter.TrySplit(buffer, 0, words)) return null;
        return string.Join('|', words.Range(0, words.Count).ToArray().Select(word => Encoding.Latin1.GetString(buffer, word.Offset, word.Length)));
    }
}
