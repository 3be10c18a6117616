using System.Text;
using Threaded.Protocol;

namespace Threaded.Tests.Protocol;

public sealed class RespWriterTests
{
    private readonly RespWriter _writer = new(new SegmentPool());

    private string Written => Encoding.Latin1.GetString(_writer.Output.ToArray());

    [Theory]
    [InlineData(false, "+OK|$-1|*-1|:1|$3|1.5|$2|12|$2|hi|*4|*2|*3|*6|")]
    [InlineData(true, "+OK|_|_|#t|,1.5|(12|=6|txt:hi|%2|~2|>3|%3|")]
    public void Picks_the_form_for_the_protocol(bool resp3, string expected)
    {
        _writer.IsResp3 = resp3;
        _writer.Ok();
        _writer.Null();
        _writer.NullArray();
        _writer.Boolean(true);
        _writer.Double(1.5);
        _writer.BigNumber("12"u8);
        _writer.Verbatim("hi");
        _writer.Map(2);
        _writer.Set(2);
        _writer.Push(3);
        _writer.EndMap(_writer.BeginAggregate(), 3);
        Assert.Equal(expected.Replace("|", "\r\n"), Written);
    }

    [Fact]
    public void Line_breaks_in_a_message_cannot_forge_a_reply()
    {
        _writer.Error("ERR a\r\n+OK");
        _writer.Simple("b\nc");
        Assert.Equal("-ERR a  +OK\r\n+b c\r\n", Written);
        Assert.Equal(1, _writer.ErrorCount);
    }

    [Fact]
    public void Nested_replies_survive_segment_boundaries()
    {
        var random = new Random(1);
        var expected = new StringBuilder();
        for (int i = 0; i < 2000; i++) WriteValue(random, expected, depth: 0);
        Assert.Equal(expected.ToString(), Written);
    }

    private void WriteValue(Random random, StringBuilder expected, int depth)
    {
        switch (random.Next(depth < 3 ? 4 : 3))
        {
            case 0:
                long integer = random.Next(9) == 0 ? long.MinValue : (random.NextInt64() >> random.Next(64)) * (random.Next(2) * 2 - 1);
                _writer.Integer(integer);
                _writer.Bulk(integer);
                expected.Append($":{integer}\r\n${integer.ToString().Length}\r\n{integer}\r\n");
                break;
            case 1 or 2:
                string text = random.GetString("ab\r\n", random.Next(2) == 0 ? random.Next(120) : random.Next(505, 520));
                _writer.Bulk(text);
                expected.Append($"${text.Length}\r\n{text}\r\n");
                break;
            default:
                int count = random.Next(6);
                expected.Append($"*{count}\r\n");
                ByteChain.Position start = _writer.BeginAggregate();
                for (int i = 0; i < count; i++) WriteValue(random, expected, depth + 1);
                _writer.EndArray(start, count);
                break;
        }
    }
}
