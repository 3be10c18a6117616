using System.Text;
using Threaded.Benchmark.Load;

namespace Threaded.Tests.Benchmark;

public class ReplyScannerTests
{
    [Theory]
    [InlineData("+OK\r\n:1\r\n$-1\r\n*-1\r\n*0\r\n$0\r\n\r\n", 6, 0)]
    [InlineData("$8\r\n-a\r\n+b\r\n\r\n-ERR no\r\n", 2, 1)]
    [InlineData("*3\r\n*1\r\n$1\r\na\r\n-WRONGTYPE x\r\n*2\r\n:1\r\n*0\r\n+OK\r\n", 2, 1)]
    [InlineData("%1\r\n+a\r\n~2\r\n#t\r\n,1.5\r\n_\r\n(12\r\n=7\r\ntxt:abc\r\n!3\r\nERR\r\n", 5, 1)]
    [InlineData(">2\r\n+invalidate\r\n*1\r\n$1\r\nk\r\n+OK\r\n>0\r\n", 1, 0)]
    [InlineData("|1\r\n+ttl\r\n:3\r\n*2\r\n|1\r\n+a\r\n+b\r\n:1\r\n:2\r\n", 1, 0)]
    public void Replies_and_errors_are_counted_however_the_stream_is_cut(string stream, int replies, int errors)
    {
        byte[] bytes = Encoding.ASCII.GetBytes(stream);
        for (int size = 1; size <= bytes.Length; size++)
        {
            int seenReplies = 0, seenErrors = 0, start = 0;
            var scanner = new ReplyScanner(_ => seenErrors++);
            for (int end = size; end < bytes.Length + size; end += size)
            {
                seenReplies += scanner.Scan(bytes.AsSpan(start..Math.Min(end, bytes.Length)), out int consumed);
                start += consumed;
            }
            Assert.Equal((replies, errors, bytes.Length), (seenReplies, seenErrors, start));
        }
    }

    [Theory]
    [InlineData("HTTP/1.1 400 Bad Request\r\n", 0)]
    [InlineData("$1x\r\n", 0)]
    [InlineData("*99999999999999999999999\r\n", 0)]
    [InlineData("+", 70_000)]
    public void Anything_else_is_refused(string start, int padding) => Assert.Throws<InvalidDataException>(() =>
        new ReplyScanner(_ => { }).Scan(Encoding.ASCII.GetBytes(start + new string('x', padding)), out _));
}
