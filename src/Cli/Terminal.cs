using System.Text;

namespace Threaded.Cli;

/// <summary>The program's standard streams and environment.</summary>
internal sealed class Terminal(Stream input, Stream output, Stream error, Func<string, string?> variables)
{
    public InputBuffer Input { get; } = new(input);

    public Printer Output { get; } = new(output);

    public bool InputIsTty { get; init; }

    public bool OutputIsTty { get; init; }

    /// <summary>Whether output is for a person. As with redis-cli, FAKETTY lets a program that holds the pipes ask for the same.</summary>
    public bool IsWatched => OutputIsTty || Variable("FAKETTY") is not null;

    public string? Variable(string name) => variables(name) is { Length: > 0 } value ? value : null;

    /// <summary>Writes one line to standard error, after whatever output came before it.</summary>
    public void Report(string message)
    {
        Output.Flush();
        error.Write(ByteText.Encode(Quoting.Printable(message) + "\n"));
    }

    /// <summary>Null at the end of the input.</summary>
    public string? Ask(string question)
    {
        Output.Write(question);
        Output.Flush();
        if (Input.ReadLine() is { } line) return ByteText.Decode(line);
        if (question != "") Output.Line();
        return null;
    }

    public string AskPassword()
    {
        if (!InputIsTty) return Ask("") ?? throw new ToolException("--askpass found no password on standard input");

        error.Write("Please input password: "u8);
        var password = new StringBuilder();
        while (Console.ReadKey(intercept: true) is { Key: not ConsoleKey.Enter } key)
        {
            if (!char.IsControl(key.KeyChar))
            {
                password.Append(key.KeyChar);
                error.Write("*"u8);
            }
            else if (key.Key == ConsoleKey.Backspace && password.Length > 0)
            {
                password.Length--;
                error.Write("\b \b"u8);
            }
        }
        error.Write("\n"u8);
        return password.ToString();
    }
}
