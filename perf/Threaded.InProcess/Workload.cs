using System.Text;

namespace Threaded.InProcess;

/// <summary>One command for every key, in random order and cut into pipelines, with the replies that they must get.</summary>
internal sealed class Workload
{
    public const int Depth = 16;

    private const int KeyBytes = 16;

    private readonly byte[] _requests;
    private readonly byte[] _replies;

    private Workload(int keys, int seed, string request, string reply)
    {
        Pipelines = (keys + Depth - 1) / Depth;
        int[] order = [.. Enumerable.Range(0, Pipelines * Depth)];
        new Random(seed).Shuffle(order);
        (_requests, _replies) = (Repeat(request, order), Repeat(reply, order));
        (RequestBytes, ReplyBytes) = (request.Length * Depth, reply.Length * Depth);
    }

    public int Pipelines { get; }

    /// <summary>Of one pipeline, as is <see cref="ReplyBytes"/>.</summary>
    public int RequestBytes { get; }

    public int ReplyBytes { get; }

    private static string Key => "key:".PadRight(KeyBytes, '#');

    // It ends in its key, so the value of another key is a wrong reply.
    private static string Value => Key.PadLeft(64, 'v');

    public static Workload Gets(int keys, int seed) => new(keys, seed, $"*2\r\n$3\r\nGET\r\n$16\r\n{Key}\r\n", $"$64\r\n{Value}\r\n");

    public static Workload Sets(int keys, int seed) => new(keys, seed, $"*3\r\n$3\r\nSET\r\n$16\r\n{Key}\r\n$64\r\n{Value}\r\n", "+OK\r\n");

    public ReadOnlySpan<byte> Requests(int pipeline) => _requests.AsSpan(pipeline * RequestBytes, RequestBytes);

    public ReadOnlySpan<byte> Replies(int pipeline) => _replies.AsSpan(pipeline * ReplyBytes, ReplyBytes);

    /// <summary>A copy of the template for each number, which takes the place of every run of #.</summary>
    private static byte[] Repeat(string template, int[] numbers)
    {
        byte[] pattern = Encoding.ASCII.GetBytes(template), all = new byte[checked(pattern.Length * numbers.Length)];
        for (int index = 0; index < numbers.Length; index++)
        {
            Span<byte> copy = all.AsSpan(index * pattern.Length, pattern.Length);
            pattern.CopyTo(copy);
            for (int at; (at = copy.IndexOf((byte)'#')) >= 0;) numbers[index].TryFormat(copy[at..], out _, "D12", provider: null);
        }
        return all;
    }
}
