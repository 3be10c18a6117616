using Threaded.Cli.Cluster;
using Threaded.Cli.Modes;
using Threaded.Cli.Sessions;

namespace Threaded.Cli;

/// <summary>The program, from arguments to exit status.</summary>
internal static class CliTool
{
    private const int BrokenPipe = 32;
    private const int BrokenPipeStatus = 141;

    public static string Title => $"threaded-cli {typeof(CliTool).Assembly.GetName().Version!.ToString(3)}";

    public static int Run(string[] args, Terminal terminal)
    {
        try
        {
            bool succeeded = Run(OptionParser.Parse(args), terminal);
            terminal.Output.Flush();
            return succeeded ? 0 : 1;
        }
        catch (IOException failure) when (failure.HResult == BrokenPipe)
        {
            return BrokenPipeStatus;
        }
        catch (Exception failure) when (failure is ToolException or IOException or UnauthorizedAccessException)
        {
            terminal.Report(failure.Message);
            return 1;
        }
    }

    private static bool Run(CliOptions options, Terminal terminal)
    {
        if (options.Information is { } text)
        {
            terminal.Output.Write(text);
            return true;
        }
        SettlePassword(options, terminal);
        options.Format ??= terminal.IsWatched ? OutputFormat.Standard : OutputFormat.Raw;
        var connector = new Connector(options, terminal.Report);
        if (options.Mode == Mode.Cluster) return ClusterTool.Run(options, connector, terminal);
        if (options.Mode is not (Mode.Commands or Mode.Eval)) return RunMode(options, connector, terminal);

        using var session = new Session(options, connector, terminal);
        return options is { Mode: Mode.Commands, Command.Count: 0 }
            ? new Shell(options, session, terminal).Run()
            : SingleCommand.Run(options, session, terminal);
    }

    private static bool RunMode(CliOptions options, Connector connector, Terminal terminal)
    {
        using ServerConnection server = connector.Open(options.Address);
        switch (options.Mode)
        {
            case Mode.Pipe: return PipeMode.Run(server, options, terminal);
            case Mode.Scan: KeyScan.Print(server, options, terminal.Output); break;
            case Mode.BigKeys or Mode.MemKeys: new BigKeys(server, options, terminal.Output).Run(); break;
            case Mode.HotKeys: HotKeys.Run(server, options, terminal.Output); break;
            case Mode.Stat: StatMode.Run(server, options, terminal.Output); break;
            case Mode.Latency or Mode.LatencyHistory: LatencyMode.Run(server, options, terminal.Output); break;
            case Mode.Replica: new ReplicaModes(server, terminal).Follow(); break;
            default: new ReplicaModes(server, terminal).SaveRdb(options.File, functionsOnly: options.Mode == Mode.FunctionsRdb); break;
        }
        return true;
    }

    private static void SettlePassword(CliOptions options, Terminal terminal)
    {
        if (options.AskPassword) options.Password = terminal.AskPassword();
        else if (options.Password is null) options.Password = terminal.Variable("REDISCLI_AUTH");
        else if (options.WarnOfPassword) terminal.Report("Warning: Using a password with '-a' or '-u' option on the command line interface may not be safe.");
        if (options is { User: not null, Password: null }) throw new ToolException("--user needs a password from -a, --askpass or REDISCLI_AUTH");
    }
}
