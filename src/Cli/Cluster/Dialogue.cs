namespace Threaded.Cli.Cluster;

/// <summary>What a --cluster command tells and asks the person who gave it.</summary>
internal sealed class Dialogue(CliOptions options, Terminal terminal)
{
    public bool IsVerbose => options.Verbose;

    public Printer Output => terminal.Output;

    /// <summary>Prints a line, in the colour that its first characters call for.</summary>
    public void Say(string line)
    {
        string? style = !terminal.OutputIsTty || terminal.Variable("TERM") == "dumb" ? null : line switch
        {
            ['>', ..] => "1",
            ['[', 'O', ..] => "32;1",
            ['[', 'W', ..] or ['*', ..] => "33;1",
            ['[', 'E', ..] => "31;1",
            _ => null,
        };
        Output.Line(style is null ? line : $"\e[{style}m{line}\e[0m");
    }

    public void Warn(string message) => terminal.Report(message);

    public string Ask(string question) => terminal.Ask(question)?.Trim() ?? throw new ToolException("*** Aborting: the input ended before an answer.");

    public void Confirm(string question)
    {
        if (!options.Cluster.AssumeYes && Ask(question) != "yes") throw new ToolException("*** Aborting...");
    }
}
