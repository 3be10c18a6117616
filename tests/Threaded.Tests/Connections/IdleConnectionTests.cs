using Threaded.Tests.Support;

namespace Threaded.Tests.Connections;

public sealed class IdleConnectionTests
{
    [Fact]
    public void An_idle_connection_costs_under_ten_kilobytes()
    {
        const int Connections = 3000;
        using var server = ServerProcess.Threaded("--io-threads", "2");
        List<RespClient> clients = [];
        long ResidentBytesAfterConnecting(int count)
        {
            for (int added = 0; added < count; added++)
            {
                clients.Add(server.Connect());
                clients[^1].Expect("PING => +PONG");
            }
            server.Process.Refresh();
            return server.Process.WorkingSet64;
        }

        // The first ones pay for the code and the pools.
        long before = ResidentBytesAfterConnecting(200), after = ResidentBytesAfterConnecting(Connections);
        clients.ForEach(client => client.Dispose());
        Assert.InRange((after - before) / Connections, long.MinValue, 10_000);
    }
}
