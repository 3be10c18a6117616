using System.Runtime.InteropServices;

namespace Threaded.Server;

internal static class Program
{
    private const string Usage = """
        Usage: threaded-server [/path/to/threaded.conf] [options] [-]
               threaded-server - (read config from stdin)
               threaded-server -v or --version
               threaded-server -h or --help

        An option is any setting of the config file, as --name value. Examples:
               threaded-server --port 7777
               threaded-server /etc/redis/redis.conf --loglevel verbose
               threaded-server --io-threads 4 --io-backend epoll
        """;

    private static int Main(string[] arguments)
    {
        switch (arguments)
        {
            case ["-v" or "--version", ..]:
                Console.WriteLine($"Threaded server v={ServerContext.ThreadedVersion} redis={ServerContext.RedisVersion} bits={8 * nint.Size}");
                return 0;
            case ["-h" or "--help", ..]:
                Console.WriteLine(Usage);
                return 0;
        }

        ServerContext context;
        try
        {
            context = ServerBuilder.Build(new ServerOptions { Arguments = arguments });
        }
        catch (StartupException failure)
        {
            Console.Error.WriteLine(failure.Message);
            return 1;
        }
        return Serve(context);
    }

    private static int Serve(ServerContext context)
    {
        using (var server = new RunningServer(context))
        {
            SignalHandling signals = context.Services.Get<SignalHandling>();
            using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, signals.Handle);
            using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, signals.Handle);
            try
            {
                server.Start();
            }
            catch (StartupException failure)
            {
                context.Log.Warning(failure.Message);
                return 1;
            }
            server.ShutdownDecided.Wait();
        }
        context.Log.Warning("Threaded is now ready to exit, bye bye...");
        return 0;
    }
}
