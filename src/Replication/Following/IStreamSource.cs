namespace Threaded.Replication.Following;

/// <summary>Where a primary's stream comes from.</summary>
internal interface IStreamSource
{
    /// <summary>Whether so much has arrived that <see cref="Read"/> will not wait.</summary>
    bool HasPlenty { get; }

    /// <summary>Waits for bytes, and returns 0 at the end of the stream.</summary>
    int Read(Span<byte> buffer);

    /// <summary>Ends every read, now and later. Safe from any thread.</summary>
    void Abort();
}
