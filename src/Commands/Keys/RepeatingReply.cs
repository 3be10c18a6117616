namespace Threaded.Commands.Keys;

/// <summary>Bounds a reply of random picks that may repeat, whose size comes from a client's count and not from any data.</summary>
internal readonly struct RepeatingReply(RespWriter reply, Client client)
{
    private const long MaxBytes = 1L << 30;
    private const int ShortestBulkBytes = 6;

    private readonly long _start = reply.Output.Length;

    // Such a client is closed at its limit, as for any other reply. A script's replies are not the client's output.
    private readonly bool _meetsLimitFirst = reply == client.Reply && client.Session?.MostOutputBytes < MaxBytes;

    /// <summary>False if the client is gone, or the picks still to come cannot fit, in which case an error replaces the reply.</summary>
    public bool MayContinue(long remainingPicks)
    {
        long room = MaxBytes - (reply.Output.Length - _start);
        if (remainingPicks <= room / ShortestBulkBytes || (room > 0 && _meetsLimitFirst)) return !client.IsKilled;
        reply.Output.Truncate(_start);
        reply.Error("ERR the reply would be larger than 1 GB"u8);
        return false;
    }
}
