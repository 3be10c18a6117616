namespace Threaded.Compare.Servers;

/// <summary>Threaded, Redis and Valkey, which take the same flags.</summary>
internal sealed class RedisLikeKind(string name, string program, string[] moreArguments) : ServerKind(name, program)
{
    public override CommandLine CommandFor(ServerSetup setup, int port, bool loadSnapshot)
    {
        List<string> arguments = ["--port", $"{port}", "--bind", "127.0.0.1", "--save", ""];
        if (setup is { ChoosesThreads: false, Cores.Length: > 1 and var threads })
            arguments.AddRange("--io-threads", $"{threads}", "--io-threads-do-reads", "yes");
        if (setup.Durability != Durability.None)
        {
            arguments.AddRange("--appendonly", "yes", "--appendfsync", setup.Durability == Durability.Always ? "always" : "everysec");
            // A rewrite would fall into some measurements and not others.
            arguments.AddRange("--auto-aof-rewrite-percentage", "0");
        }
        if (setup.Replicates) arguments.AddRange("--repl-diskless-sync-delay", "0", "--client-output-buffer-limit", "replica 0 0 0");
        if (setup.IsCluster) arguments.AddRange("--cluster-enabled", "yes", "--cluster-port", $"{RunningServer.FreePort()}");
        return new CommandLine(Program, [.. arguments, .. moreArguments, .. setup.Flags]);
    }

    public override long CountClients(ControlClient client) => client.InfoNumber("clients", "connected_clients");

    public override bool HasSaved(ControlClient client) => client.InfoNumber("persistence", "rdb_bgsave_in_progress") == 0;
}
