using Threaded.Persistence.Rdb;

namespace Threaded.Tests.Rdb;

public class Crc64Tests
{
    [Fact]
    public void Gives_the_catalogued_check_value() => Assert.Equal(0xE9C6D914C4B8D9CAUL, Crc64.Update(0, "123456789"u8));

    [Fact]
    public void Any_length_and_any_split_equals_one_byte_at_a_time()
    {
        var random = new Random(1);
        for (int length = 0; length < 700; length++)
        {
            byte[] bytes = new byte[length];
            random.NextBytes(bytes);
            int split = random.Next(length + 1);
            Assert.Equal(bytes.Aggregate(0UL, (crc, next) => Crc64.Update(crc, [next])), Crc64.Update(Crc64.Update(0, bytes.AsSpan(0, split)), bytes.AsSpan(split)));
        }
    }
}
