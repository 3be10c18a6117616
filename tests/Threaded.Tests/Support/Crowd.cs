namespace Threaded.Tests.Support;

/// <summary>For tests in which clients wait for each other, on a server whose threads really overlap.</summary>
internal static class Crowd
{
    public static TestServer Server(int workerThreads) => new("--io-threads", "4", "--worker-threads", $"{workerThreads}", "--shards", "16");

    public static void AwaitBlocked(this RespClient client, int count) => Eventually.Equal($"{count}", () => client.Info("blocked_clients"));

    /// <summary>Reads replies or pushes, each in <see cref="Reply.ToString"/>'s short form.</summary>
    public static void ExpectNext(this RespClient client, params string[] expected) => Assert.Equal(expected, expected.Select(_ => client.Read().ToString()));
}
