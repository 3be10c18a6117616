using System.Text;

namespace Threaded.Cli.Prompt;

internal interface IKeyboard
{
    /// <summary>The width of the screen that the keys are typed on.</summary>
    int Columns { get; }

    bool HasKey { get; }

    /// <summary>Null at the end of the input.</summary>
    ConsoleKeyInfo? ReadKey();

    /// <summary>Null where lines cannot be edited.</summary>
    static IKeyboard? For(Terminal terminal) =>
        terminal.Variable("FAKETTY_WITH_PROMPT") is not null ? new PipedKeyboard(terminal.Input)
        : terminal is { InputIsTty: true, OutputIsTty: true } && terminal.Variable("TERM") != "dumb" ? new ConsoleKeyboard()
        : null;
}

internal sealed class ConsoleKeyboard : IKeyboard
{
    public const int DefaultColumns = 80;

    public int Columns => Console.WindowWidth is > 0 and var columns ? columns : DefaultColumns;

    public bool HasKey => Console.KeyAvailable;

    public ConsoleKeyInfo? ReadKey()
    {
        // Ctrl-C is a key while a line is edited, and a signal while a command runs.
        Console.TreatControlCAsInput = true;
        try
        {
            return Console.ReadKey(intercept: true);
        }
        catch (Exception failure) when (failure is IOException or InvalidOperationException)
        {
            return null;
        }
        finally
        {
            Console.TreatControlCAsInput = false;
        }
    }
}

/// <summary>Keys from a program that plays the terminal through a pipe. Enter is a carriage return.</summary>
internal sealed class PipedKeyboard(InputBuffer input) : IKeyboard
{
    private const int BurstGapMs = 5;

    private readonly Queue<char> _decoded = new();

    public int Columns => ConsoleKeyboard.DefaultColumns;

    public bool HasKey => _decoded.Count > 0 || input.Wait(BurstGapMs);

    public ConsoleKeyInfo? ReadKey()
    {
        if (_decoded.TryDequeue(out char character)) return Key(ConsoleKey.None, character);
        int next = input.ReadByte();
        return next switch
        {
            -1 => null,
            '\r' => Key(ConsoleKey.Enter),
            '\t' => Key(ConsoleKey.Tab),
            '\b' or 127 => Key(ConsoleKey.Backspace),
            '\e' => Key(input.ReadByte() == '[' ? Arrow(input.ReadByte()) : ConsoleKey.Escape),
            >= 1 and <= 26 => new ConsoleKeyInfo((char)next, ConsoleKey.A + (next - 1), shift: false, alt: false, control: true),
            >= 0xC0 => Decode([(byte)next, .. input.Read(next >= 0xF0 ? 3 : next >= 0xE0 ? 2 : 1)]),
            _ => Key(ConsoleKey.None, (char)next),
        };
    }

    private static ConsoleKeyInfo Key(ConsoleKey key, char character = '\0') => new(character, key, shift: false, alt: false, control: false);

    private static ConsoleKey Arrow(int letter) => letter switch
    {
        'A' => ConsoleKey.UpArrow,
        'B' => ConsoleKey.DownArrow,
        'C' => ConsoleKey.RightArrow,
        'D' => ConsoleKey.LeftArrow,
        _ => ConsoleKey.None,
    };

    private ConsoleKeyInfo? Decode(byte[] bytes)
    {
        foreach (char character in Encoding.UTF8.GetString(bytes)) _decoded.Enqueue(character);
        return ReadKey();
    }
}
