using Threaded.Configuration;
using Threaded.Io.Tools;
using Threaded.Tests.Support;

namespace Threaded.Tests.Project;

/// <summary>Each folder in Samples lists the names that one release had. Every later one must still know them.</summary>
public sealed class ReleasedNamesTests
{
    [Fact]
    public void Released_commands_exist()
    {
        using var server = new TestServer();
        AssertKnown("commands.txt", name => server.Context.Commands.FindByName(name) is not null);
    }

    [Fact]
    public void Released_settings_exist()
    {
        using var server = new TestServer();
        AssertKnown("settings.txt", name => server.Context.Services.Get<SettingRegistry>().Find(name) is not null);
    }

    [Fact]
    public void Released_flags_of_the_client_exist() =>
        AssertKnown("cli-flags.txt", flag => Takes(flag, Threaded.Cli.Options.OptionParser.Parse, "Unrecognized option"));

    [Fact]
    public void Released_flags_of_the_benchmark_exist() =>
        AssertKnown("benchmark-flags.txt", flag => Takes(flag, Threaded.Benchmark.Options.OptionParser.Parse, "Invalid option"));

    // The server's other options are its settings, and the AOF checker's two are in its own tests.
    [Theory]
    [InlineData("threaded-server")]
    [InlineData("threaded-check-rdb")]
    [InlineData("threaded-check-aof")]
    public void Programs_give_their_version_and_usage(string program) => Assert.All(
        ["-v", "--version", "-h", "--help"],
        flag => Assert.Equal(0, Tool.Run(Path.Combine(AppContext.BaseDirectory, program), flag).ExitCode));

    private static void AssertKnown(string list, Func<string, bool> isKnown)
    {
        string[] released = [.. Directory.GetDirectories(Path.Combine(AppContext.BaseDirectory, "Project", "Samples"))
            .SelectMany(release => File.ReadLines(Path.Combine(release, list)))];
        Assert.NotEmpty(released);
        Assert.All(released, name => Assert.True(isKnown(name), $"{name} has been released"));
        Assert.False(isKnown("--never-released"));
    }

    /// <summary>A known flag may still be refused for its value, or for want of another flag.</summary>
    private static bool Takes(string flag, Func<string[], object> parse, string unknownMessage)
    {
        try
        {
            parse([flag, "1"]);
            return true;
        }
        catch (ToolException refusal)
        {
            return !refusal.Message.StartsWith(unknownMessage, StringComparison.Ordinal) && !refusal.Message.EndsWith("is not supported", StringComparison.Ordinal);
        }
    }
}
