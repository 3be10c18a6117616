namespace Threaded.Io;

/// <summary>One loop's socket traffic. Its thread writes, and any thread may read.</summary>
internal sealed class TrafficCounters
{
    public long Reads { get; private set; }

    public long Writes { get; private set; }

    public long BytesRead { get; private set; }

    public long BytesWritten { get; private set; }

    public void CountRead(int bytes)
    {
        Reads++;
        BytesRead += bytes;
    }

    public void CountWrite(int bytes)
    {
        Writes++;
        BytesWritten += bytes;
    }
}
