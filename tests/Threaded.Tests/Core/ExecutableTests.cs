using System.Text.RegularExpressions;
using Threaded.Tests.Support;

namespace Threaded.Tests.Core;

public sealed class ExecutableTests
{
    [Theory]
    [InlineData("TERM")]
    [InlineData("INT")]
    public void A_signal_ends_the_server_cleanly(string signal)
    {
        using ServerProcess server = ServerProcess.Threaded();
        using RespClient client = server.Connect();
        Assert.Equal("7.4.1", client.Info("redis_version"));
        Assert.Matches(@"^\d+\.\d+\.\d+$", client.Info("threaded_version"));

        server.Signal(signal);

        Assert.Equal(0, server.WaitForExit());
        Assert.Matches(new Regex(@"^\d+:M \d\d \w{3} \d{4} \d\d:\d\d:\d\d\.\d{3} \* Using io-backend (uring|epoll|dotnetty)", RegexOptions.Multiline), server.Output);
        Assert.Contains("ready to exit, bye bye", server.Output);
    }

    [Fact]
    public void An_interrupt_ends_a_server_that_inherited_it_as_ignored()
    {
        using var server = ServerProcess.ThreadedIgnoring("INT");
        server.Signal("INT");
        Assert.Equal(0, server.WaitForExit());
    }

    [Fact]
    public void SHUTDOWN_ends_the_server_without_a_reply()
    {
        using ServerProcess server = ServerProcess.Threaded();
        using RespClient client = server.Connect();
        client.Expect("SHUTDOWN SAVE NOSAVE => -ERR syntax error");
        client.Send("SHUTDOWN", "NOSAVE");
        Assert.True(client.IsClosedByServer());
        Assert.Equal(0, server.WaitForExit());
    }

    [Theory]
    [InlineData(0, "Usage: threaded-server", "--help")]
    [InlineData(0, "Threaded server v=", "--version")]
    [InlineData(1, "at line 1 of the command line\n>>> 'port \"x\"'\nargument couldn't be parsed into an integer", "--port", "x")]
    [InlineData(1, "can't open config file '/no/such.conf'", "/no/such.conf")]
    [InlineData(1, "Configured to not listen anywhere", "--port", "0")]
    public void Help_version_and_bad_arguments_end_with_a_message(int exitCode, string message, params string[] arguments)
    {
        Tool.Result result = Tool.Run(ServerProcess.ThreadedProgram, arguments);
        Assert.Contains(message, result.Output);
        Assert.Equal(exitCode, result.ExitCode);
    }

    [Fact]
    public void A_port_in_use_stops_start_up_with_the_cause()
    {
        using var occupant = new TestServer();
        Tool.Result result = Tool.Run(ServerProcess.ThreadedProgram, "--bind", "127.0.0.1", "--port", $"{occupant.Port}", "--save", "");
        Assert.Equal(1, result.ExitCode);
        Assert.Contains("Address already in use", result.Output);
    }
}
