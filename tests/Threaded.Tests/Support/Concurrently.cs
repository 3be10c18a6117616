namespace Threaded.Tests.Support;

internal static class Concurrently
{
    /// <summary>Runs <paramref name="work"/> for each client number at once, each on a thread and a connection of its own.</summary>
    public static void Run(TestServer server, int clients, Action<RespClient, int> work) => Task.WaitAll(Enumerable.Range(0, clients).Select(id => Task.Factory.StartNew(
        () =>
        {
            using RespClient client = server.Connect();
            work(client, id);
        },
        TaskCreationOptions.LongRunning)));
}
