using System.Text;

namespace Threaded.InProcess;

/// <summary>Pipelines of equal length, with the <see cref="Pattern"/> of the replies that each must get.</summary>
internal sealed class Workload
{
    public const int Depth = 16;

    /// <summary>Where a template takes a number.</summary>
    public const string Number = "############";

    private readonly byte[] _requests;
    private readonly byte[] _replies;
    private readonly int _requestBytes;

    private Workload(int pipelines, byte[] requests, byte[] replies)
    {
        (Pipelines, _requests, _replies) = (pipelines, requests, replies);
        (_requestBytes, ReplyBytes) = (requests.Length / pipelines, replies.Length / pipelines);
    }

    public int Pipelines { get; }

    /// <summary>Of one pipeline.</summary>
    public int ReplyBytes { get; }

    /// <summary>Copies of a command that use each number under <paramref name="count"/> once, in random order. A few more fill the last pipeline.</summary>
    /// <param name="numbersEach">How many different numbers share a command's places, in equal runs.</param>
    public static Workload Shuffled(int count, int seed, string request, string reply, int numbersEach = 1)
    {
        int pipelines = (count - 1) / (Depth * numbersEach) + 1;
        int[] order = [.. Enumerable.Range(0, pipelines * Depth * numbersEach)];
        new Random(seed).Shuffle(order);
        return new Workload(pipelines, Repeat(request, order, numbersEach), Repeat(reply, order, numbersEach));
    }

    /// <summary>A single pipeline, as it is written.</summary>
    public static Workload Once(string requests, string replies) => new(1, Encoding.ASCII.GetBytes(requests), Encoding.ASCII.GetBytes(replies));

    /// <summary>A number as it takes the place of <see cref="Number"/>.</summary>
    public static string Digits(int number) => $"{number:D12}";

    public ReadOnlySpan<byte> Requests(int pipeline) => _requests.AsSpan(pipeline * _requestBytes, _requestBytes);

    public ReadOnlySpan<byte> Replies(int pipeline) => _replies.AsSpan(pipeline * ReplyBytes, ReplyBytes);

    private static byte[] Repeat(string template, int[] numbers, int numbersEach)
    {
        int copies = numbers.Length / numbersEach, places = template.AsSpan().Count(Number);
        byte[] pattern = Encoding.ASCII.GetBytes(template), all = new byte[checked(pattern.Length * copies)];
        for (int index = 0; index < copies; index++)
        {
            Span<byte> copy = all.AsSpan(index * pattern.Length, pattern.Length);
            pattern.CopyTo(copy);
            for (int place = 0; place < places; place++)
            {
                copy = copy[copy.IndexOf((byte)'#')..];
                numbers[index * numbersEach + place * numbersEach / places].TryFormat(copy, out _, "D12", provider: null);
            }
        }
        return all;
    }
}
