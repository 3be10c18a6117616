using Xunit.Abstractions;

namespace Threaded.Tests.Reliability.Interleaving;

public sealed class BufferInterleavingTests(ITestOutputHelper output)
{
    private const int BlockBytes = 2;

    private static readonly byte[][] Writes = [[0, 1], [2, 3, 4], [5, 6]];

    /// <param name="opensLate">Whether a reader asks for its place, as PSYNC does, while the writer is trimming and reusing blocks.</param>
    [Theory]
    [InlineData(1, false, 2, 3)]
    [InlineData(1, true, 2, 3)]
    [InlineData(2, false, 1, 2)]
    public void Readers_get_every_byte_and_never_sleep_through_a_write(int readers, bool opensLate, int quickPreemptions, int longPreemptions)
    {
        int orders = Scheduler.Explore(Effort.Pick(quickPreemptions, longPreemptions), () =>
        {
            var buffer = new LogBuffer(0, BlockBytes);
            Reader[] all = [.. Enumerable.Range(0, readers).Select(_ => new Reader(buffer, opensLate))];
            return new([() => Write(buffer), .. all.Select(reader => (Action)reader.Run)], () =>
            {
                Assert.All(all, reader => Assert.True(reader.IsDone, "A reader sleeps although there are bytes."));
                buffer.HistoryBytes = 0;
                Assert.Equal(BlockBytes, buffer.AllocatedBytes);
            });
        });
        output.WriteLine($"{orders} orders");
        Assert.InRange(orders, 50, int.MaxValue);
    }

    private static void Write(LogBuffer buffer)
    {
        foreach (byte[] bytes in Writes)
        {
            buffer.Write(bytes);
            buffer.Publish();
            buffer.WakeCursors();
        }
    }

    private sealed class Reader
    {
        private readonly LogBuffer _buffer;
        private readonly LogCursor? _early;
        private bool _isWoken;

        public Reader(LogBuffer buffer, bool opensLate)
        {
            _buffer = buffer;
            if (!opensLate) _early = Open();
        }

        public bool IsDone { get; private set; }

        public void Run()
        {
            using (LogCursor? cursor = _early ?? Open())
            {
                for (int offset = 0; cursor is not null && offset <= Writes[^1][^1];)
                {
                    ReadOnlySpan<byte> bytes = cursor.Peek();
                    Scheduler.Step();
                    foreach (byte each in bytes) Assert.Equal(offset++, each);
                    if (!bytes.IsEmpty) cursor.Advance(bytes.Length);
                    else if (cursor.TrySleep()) Sleep();
                }
            }
            IsDone = true;
        }

        private LogCursor? Open() => _buffer.TryOpen(0, () => _isWoken = true);

        private void Sleep()
        {
            Scheduler.Await(() => _isWoken);
            _isWoken = false;
        }
    }
}
