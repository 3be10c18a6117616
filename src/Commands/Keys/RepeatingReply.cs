namespace Threaded.Commands.Keys;

/// <summary>Bounds a reply of random picks that may repeat, whose size comes from a client's count and not from any data.</summary>
internal readonly struct RepeatingReply(RespWriter reply, Client client)
{
    private const long MaxBytes = 1L << 30;
    private const int ShortestBulkBytes = 6;

    private readonly long _start = reply.Output.Length;

    /// <summary>False if the client is gone, or the picks still to come cannot fit, in which case an error replaces the reply.</summary>
    public bool MayContinue(long remainingPicks)
    {
        if (remainingPicks <= (MaxBytes - (reply.Output.Length - _start)) / ShortestBulkBytes) return !client.IsKilled;
        reply.Output.Truncate(_start);
        reply.Error("ERR the reply would be larger than 1 GB"u8);
        return false;
    }
}
