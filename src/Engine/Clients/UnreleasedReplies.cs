using Threaded.Io;

namespace Threaded.Engine.Clients;

/// <summary>A session's replies on their way to its connection, which they join once the journal has the writes before them.</summary>
internal struct UnreleasedReplies(SegmentPool segments)
{
    /// <summary>Writes get their place in the journal only at the end of the pass.</summary>
    private const long UnknownMark = -1;

    private readonly ByteChain _newest = new(segments);

    // Replies that the journal has held back keep their own mark, or a steady flow of later ones would hold them for ever.
    private readonly ByteChain _heldBack = new(segments);
    private long _newestMark;
    private long _heldBackMark;

    public readonly long Length => _heldBack.Length + _newest.Length;

    public readonly bool IsEmpty => _newest.IsEmpty && _heldBack.IsEmpty;

    public void TakeAll(ByteChain replies)
    {
        _newest.TakeAll(replies);
        _newestMark = UnknownMark;
    }

    /// <summary>Sends what the journal allows.</summary>
    /// <param name="mark">The <see cref="IJournal.ReplyMark"/> that covers the replies taken in this pass.</param>
    public void Release(long mark, IJournal? journal, Client client, Connection connection)
    {
        if (_newestMark == UnknownMark) _newestMark = mark;
        if (!_heldBack.IsEmpty && !TryRelease(_heldBack, _heldBackMark, journal, client, connection)) return;
        if (!_newest.IsEmpty && !TryRelease(_newest, _newestMark, journal, client, connection))
        {
            _heldBack.TakeAll(_newest);
            _heldBackMark = _newestMark;
        }
        connection.Flush();
    }

    public readonly void UsePool(SegmentPool pool) => _newest.Pool = _heldBack.Pool = pool;

    public readonly void Clear()
    {
        _newest.Clear();
        _heldBack.Clear();
    }

    private static bool TryRelease(ByteChain replies, long mark, IJournal? journal, Client client, Connection connection)
    {
        if (journal?.IsSafeToReply(mark, client) == false) return false;
        if (connection.IsBroken) replies.Clear();
        connection.Output.TakeAll(replies);
        return true;
    }
}
