namespace Threaded.Cli.Sessions;

/// <summary>Follows a connection's subscriptions, to tell replies from messages that nobody asked for.</summary>
internal sealed class Subscriptions
{
    private long _channelsAndPatterns;
    private long _shardChannels;

    public bool Any => _channelsAndPatterns + _shardChannels > 0;

    /// <summary>Whether a command answers with one confirmation for each argument, each beginning with the command's name.</summary>
    public static bool IsConfirmed(string name) => name is "subscribe" or "psubscribe" or "ssubscribe" or "unsubscribe" or "punsubscribe" or "sunsubscribe";

    /// <summary>The first word of a push, or of an array that stands for one in RESP2. Null for an ordinary reply.</summary>
    public string? Observe(Reply reply, bool isResp3, bool expectingConfirmation)
    {
        bool isPush = reply.Kind == ReplyKind.Push;
        if (!isPush && (isResp3 || !(Any || expectingConfirmation) || reply.Items.Count < 3)) return null;

        string kind = reply.Items is [var first, ..] ? first.Text : "";
        if (kind is "ssubscribe" or "sunsubscribe") _shardChannels = reply.Items[^1].Integer;
        else if (IsConfirmed(kind)) _channelsAndPatterns = reply.Items[^1].Integer;
        else if (!isPush && kind is not ("message" or "pmessage" or "smessage")) return null;
        return kind;
    }

    public void Clear() => _channelsAndPatterns = _shardChannels = 0;
}
