using System.Globalization;
using System.Net;
using Threaded.Benchmark.Workloads;
using Threaded.Io.Tools;
using Threaded.Protocol;

namespace Threaded.Benchmark.Load;

/// <summary>Finds a cluster's primaries, and hash tags for their slots.</summary>
internal static class ClusterTargets
{
    private const int Address = 1, FirstSlot = 8;

    private static ReadOnlySpan<byte> TagLetters => "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"u8;

    /// <param name="nodes">The text of CLUSTER NODES from <paramref name="seed"/>.</param>
    /// <returns>The nodes that own slots, in the order of their slots.</returns>
    public static Target[] From(Target seed, string nodes)
    {
        byte[][] tags = TagsBySlot();
        Target[] targets =
        [
            .. from line in nodes.Split('\n')
               let words = line.Split(' ')
               let slots = words.Skip(FirstSlot).Where(word => !word.StartsWith('[')).SelectMany(SlotsIn).ToArray()
               where slots.Length > 0
               orderby slots[0]
               select At(seed, words[Address]) with { Tags = [.. slots.Select(slot => tags[slot])] },
        ];
        return targets.Length > 0 ? targets : throw new ToolException($"No node of the cluster at {seed.Name} has any slots");
    }

    // ip:port@busport[,hostname]
    private static Target At(Target seed, string address)
    {
        string name = address.Split('@')[0];
        int colon = name.LastIndexOf(':');
        // A node that has met no other does not know its own address.
        if (colon <= 0) return seed;
        return seed with { Name = name, Connect = seed.Connect with { EndPoint = new DnsEndPoint(name[..colon], Number(name[(colon + 1)..], ushort.MaxValue)) } };
    }

    private static IEnumerable<int> SlotsIn(string range)
    {
        int[] ends = [.. range.Split('-', 2).Select(end => Number(end, HashSlot.Count - 1))];
        return Enumerable.Range(ends[0], Math.Max(0, ends[^1] - ends[0] + 1));
    }

    private static int Number(string text, int max) => int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out int value) && value <= max
        ? value
        : throw new ToolException($"CLUSTER NODES has '{text}' where a number up to {max} belongs");

    // Three letters reach every slot, and make a tag as long as its placeholder.
    private static byte[][] TagsBySlot()
    {
        var tags = new byte[HashSlot.Count][];
        Span<byte> tag = ByteText.Encode(RequestTemplate.TagPlaceholder);
        int count = TagLetters.Length;
        for (int number = 0; number < count * count * count; number++)
        {
            (tag[1], tag[2], tag[3]) = (TagLetters[number / count / count], TagLetters[number / count % count], TagLetters[number % count]);
            tags[HashSlot.Of(tag)] ??= tag.ToArray();
        }
        return tags;
    }
}
