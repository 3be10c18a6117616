using Threaded.Cli;
using Threaded.Protocol;

namespace Threaded.Tests.Cli;

/// <summary>One run of threaded-cli inside the test's process, with only the environment given.</summary>
internal sealed record CliRun(int Status, string Output, string Error)
{
    public static CliRun Against(int port, string line, string input = "", params (string Name, string Value)[] variables) =>
        Of(["-h", "127.0.0.1", "-p", $"{port}", .. WordSplitter.Split(line)!], input, variables);

    public static CliRun Of(string[] args, string input = "", params (string Name, string Value)[] variables)
    {
        using MemoryStream piped = new(ByteText.Encode(input)), output = new(), error = new();
        int status = CliTool.Run(args, new Terminal(piped, output, error, name => variables.FirstOrDefault(variable => variable.Name == name).Value));
        return new CliRun(status, ByteText.Decode(output.ToArray()), ByteText.Decode(error.ToArray()));
    }

    public string Succeeded()
    {
        Assert.True(Status == 0, Output + Error);
        return Output;
    }

    /// <summary>The one line that explains the failure.</summary>
    public string Failed()
    {
        Assert.Equal(1, Status);
        return Assert.Single(Error.TrimEnd('\n').Split('\n'));
    }
}
