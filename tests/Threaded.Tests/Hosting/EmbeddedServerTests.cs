using System.Net.Sockets;
using System.Runtime.CompilerServices;
using System.Xml.Linq;
using StackExchange.Redis;
using Threaded.Hosting;
using Threaded.Tests.Modules;
using Threaded.Tests.Support;

namespace Threaded.Tests.Hosting;

public sealed class EmbeddedServerTests
{
    [Fact]
    public async Task Several_servers_share_a_process_and_nothing_else()
    {
        await using var first = EmbeddedServer.Start();
        await using var second = EmbeddedServer.Start("--databases", "2");
        await using var redis = await ConnectionMultiplexer.ConnectAsync($"{first.Address},connectTimeout=60000,asyncTimeout=60000");
        await redis.GetDatabase().StringSetAsync("k", "v");
        Assert.Equal("v", await redis.GetDatabase().StringGetAsync("k"));
        using var other = new RespClient(second.Port);
        other.Expect("GET k => nil\nCONFIG GET databases => [databases, 2]");
    }

    [Fact]
    public void By_default_it_is_local_and_leaves_no_file()
    {
        var server = EmbeddedServer.Start("--appendonly", "yes");
        using var client = new RespClient(server.Port);
        client.Expect("CONFIG GET bind => [bind, 127.0.0.1]\nCONFIG GET save => [save, ]\nSAVE => +OK");
        string directory = client.Call("CONFIG", "GET", "dir")[1].Text;
        Assert.Equal(["appendonlydir", "dump.rdb"], Directory.GetFileSystemEntries(directory).Select(Path.GetFileName).Order());

        server.Dispose();
        server.Dispose();
        Assert.True(server.Stopped.IsCompletedSuccessfully);
        Assert.True(client.IsClosedByServer());
        Assert.False(Directory.Exists(directory));
    }

    [Fact]
    public void Nothing_keeps_a_disposed_server_alive()
    {
        WeakReference clock = UseAndDispose();
        Eventually.True(
            () =>
            {
                GC.Collect();
                GC.WaitForPendingFinalizers();
                return !clock.IsAlive;
            },
            "the server to be collected");

        // Each of the server's threads and timers leads to its clock.
        [MethodImpl(MethodImplOptions.NoInlining)]
        static WeakReference UseAndDispose()
        {
            var clock = new ManualClock();
            var timed = new InlineModule(context => context.StartTimer(TimeSpan.Zero, TimeSpan.FromMilliseconds(1), call => call.Run("INCR", "ticks")));
            using var server = EmbeddedServer.Start(new EmbeddedServerOptions { Clock = clock, Modules = [timed, new TallyModule()], Arguments = ["--appendonly", "yes"] });
            using var client = new RespClient(server.Port);
            client.Expect("T.ADD k 1 => :1\nEVAL 'return 1' 0 => :1\nSAVE => +OK");
            return new WeakReference(clock);
        }
    }

    [Fact]
    public void With_a_directory_disposal_saves_and_reports_a_failure_to()
    {
        using var directory = new TempDirectory();
        using (var first = EmbeddedServer.Start("--dir", directory.Path))
        {
            using var writer = new RespClient(first.Port);
            writer.Expect("SET k v => +OK");
        }
        var second = EmbeddedServer.Start("--dir", directory.Path);
        using var reader = new RespClient(second.Port);
        reader.Expect("GET k => v");
        Directory.Delete(directory.Path, recursive: true);
        Assert.Throws<IOException>(second.Dispose);
        Assert.True(second.Stopped.IsCompletedSuccessfully);
    }

    [Fact]
    public void A_failed_start_names_the_cause()
    {
        Assert.Contains("Bad directive", Assert.Throws<ServerStartException>(() => EmbeddedServer.Start("--nonsense", "1")).Message);
        Assert.Contains("cannot daemonize", Assert.Throws<ServerStartException>(() => EmbeddedServer.Start("--daemonize", "yes")).Message);
        using var running = EmbeddedServer.Start();
        Assert.Contains("Failed listening", Assert.Throws<ServerStartException>(() => EmbeddedServer.Start("--port", $"{running.Port}")).Message);
    }

    [Fact]
    public void SHUTDOWN_stops_the_server_and_not_the_process()
    {
        using var server = EmbeddedServer.Start("--port", $"{Ports.Next()}");
        using var client = new RespClient(server.Port);
        client.Send("SHUTDOWN");
        Eventually.True(() => server.Stopped.IsCompleted, "the server to stop");
        Assert.Throws<SocketException>(() => new RespClient(server.Port));
    }

    [Fact]
    public void Disposal_ends_a_script_that_never_would()
    {
        var server = EmbeddedServer.Start("--busy-reply-threshold", "1");
        using RespClient runner = new(server.Port), watcher = new(server.Port);
        runner.Send("EVAL", "while true do end", 0);
        Eventually.True(() => watcher.Call("GET", "k").IsError, "the script to be busy");
        server.Dispose();
        Assert.True(runner.IsClosedByServer());
    }

    [Fact]
    public void Keys_expire_by_the_given_clock()
    {
        var clock = new ManualClock();
        using var server = EmbeddedServer.Start(new EmbeddedServerOptions { Clock = clock });
        using var client = new RespClient(server.Port);
        client.Expect("SET k v EX 3600 => +OK");
        clock.Advance(3_600_001);
        client.Expect("GET k => nil");
    }

    [Fact]
    public void The_package_depends_on_all_that_its_assemblies_do()
    {
        static HashSet<string> PackagesOf(IEnumerable<string> projects) =>
            [.. projects.SelectMany(project => XDocument.Load(project).Descendants("PackageReference"))
                .Where(package => package.Attribute("ExcludeAssets")?.Value != "all").Select(package => package.Attribute("Include")!.Value)];
        static IEnumerable<string> Closure(string project) => XDocument.Load(project).Descendants("ProjectReference")
            .Where(reference => reference.Parent!.Attribute("Condition") is null)
            .SelectMany(reference => Closure(Path.Combine(Path.GetDirectoryName(project)!, reference.Attribute("Include")!.Value)))
            .Append(project);

        string hosting = Path.Combine(Tool.RepositoryRoot, "src", "Hosting", "Threaded.Hosting.csproj");
        Assert.Equal(PackagesOf(Closure(hosting)).Order(), PackagesOf([hosting]).Order());
    }
}
