namespace Threaded.InProcess.Loads;

/// <summary>PUBLISH on random channels, each with one subscriber. With two threads, half of the messages cross to the other.</summary>
internal sealed class Publishing() : FedLoad("publish", "PUBLISH on many channels")
{
    // The last two digits of a channel's number are its subscriber's.
    private const int Subscribers = 100, ChannelsEach = 16;

    protected override Workload Requests(int keys, int seed) =>
        Workload.Shuffled(Subscribers * ChannelsEach, seed, Resp.Array("PUBLISH", Channel(Workload.Number), Message(Workload.Number)), ":1\r\n");

    protected override void Prepare(FedServer server, int keys)
    {
        for (int index = 0; index < Subscribers; index++)
        {
            string[] channels = [.. Enumerable.Range(0, ChannelsEach).Select(nth => Channel(Workload.Digits(nth * Subscribers + index)))];
            string confirmations = string.Concat(channels.Select((channel, nth) => $"*3\r\n{Resp.Bulk("subscribe")}{Resp.Bulk(channel)}:{nth + 1}\r\n"));
            string ownNumber = $"{index:D2}".PadLeft(Workload.Number.Length, Pattern.Any);
            server.AddSubscriber(Resp.Array(["SUBSCRIBE", .. channels]), confirmations, Resp.Array("message", Channel(ownNumber), Message(ownNumber)));
        }
        server.AwaitMessages(0);
    }

    protected override void Verify(FedServer server, int keys, long commands) => server.AwaitMessages(commands);

    private static string Channel(string number) => $"news:{number}";

    private static string Message(string number) => number.PadLeft(64, 'm');
}
