using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability;

/// <summary>What two copies of the data must agree on, as lines that show where they differ.</summary>
internal static class Fingerprint
{
    public static string[] Of(RespClient client, int databases = 8)
    {
        List<string> lines = [];
        for (int database = databases - 1; database >= 0; database--)
        {
            client.Call("SELECT", database);
            string[] keys = [.. client.Call("KEYS", "*").Texts.Order(StringComparer.Ordinal)];
            Reply[][] facts = [.. client.Pipeline(keys.SelectMany(key => (object[][])[["TYPE", key], ["PEXPIRETIME", key], ["DEBUG", "DIGEST-VALUE", key]])).Chunk(3)];
            lines.AddRange(keys.Zip(facts, (key, fact) => $"{database} '{key}' {fact[0]} {fact[1]} {fact[2]} {Details(client, key, fact[0].Text)}"));
        }
        return [.. lines];
    }

    public static void ExpectSame(string[] expected, string[] actual, string copy) => Assert.True(
        expected.SequenceEqual(actual), $"{copy} differs.\nExpected: {string.Join('\n', expected.Except(actual).Take(3))}\nActual:   {string.Join('\n', actual.Except(expected).Take(3))}");

    // The digest leaves these out. Delivery counts may differ: as in Redis, reading pending entries again raises them on one server only.
    private static string Details(RespClient client, string key, string type)
    {
        if (type == "hash")
        {
            string[] fields = [.. client.Call("HKEYS", key).Texts.Order(StringComparer.Ordinal)];
            return string.Join(' ', fields.Zip(client.Call(["HPEXPIRETIME", key, "FIELDS", fields.Length, .. fields]).Items).Where(pair => pair.Second.Integer >= 0));
        }
        if (type != "stream") return "";
        string[] kept = ["length", "last-generated-id", "max-deleted-entry-id", "entries-added"];
        IEnumerable<Reply> counters = client.Call("XINFO", "STREAM", key).Items.Chunk(2).Where(pair => kept.Contains(pair[0].Text)).Select(pair => pair[1]);
        IEnumerable<string> groups = client.Call("XINFO", "GROUPS", key).Items.Select(group => $"{string.Join(' ', group.Texts[..8])} "
            + string.Join(' ', client.Call("XPENDING", key, group[1].Bytes, "-", "+", 1000).Items.Select(entry => $"{entry[0]}/{entry[1]}")));
        return $"{string.Join(' ', counters)} {string.Join(' ', groups)}";
    }
}
