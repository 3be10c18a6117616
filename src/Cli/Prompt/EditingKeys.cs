using RadLine;

namespace Threaded.Cli.Prompt;

/// <summary>Applies the keys that move within a line or change it: RadLine's commands, bound as in Emacs and readline.</summary>
internal sealed class EditingKeys
{
    private readonly KeyBindings _bindings = new();

    public EditingKeys()
    {
        // RadLine takes the first binding of a key that is pressed alone, so those come first.
        Bind(new MoveLeftCommand(), (ConsoleKey.LeftArrow, default), Control(ConsoleKey.B));
        Bind(new MoveRightCommand(), (ConsoleKey.RightArrow, default), Control(ConsoleKey.F));
        Bind(new MoveHomeCommand(), (ConsoleKey.Home, default), Control(ConsoleKey.A));
        Bind(new MoveEndCommand(), (ConsoleKey.End, default), Control(ConsoleKey.E));
        Bind(new PreviousWordCommand(), Control(ConsoleKey.LeftArrow), Alt(ConsoleKey.LeftArrow), Alt(ConsoleKey.B));
        Bind(new NextWordCommand(), Control(ConsoleKey.RightArrow), Alt(ConsoleKey.RightArrow), Alt(ConsoleKey.F));
        Bind(new Erase(new MoveLeftCommand()), (ConsoleKey.Backspace, default), Control(ConsoleKey.Backspace), Control(ConsoleKey.H));
        Bind(new Erase(new MoveRightCommand()), (ConsoleKey.Delete, default), Control(ConsoleKey.D));
        Bind(new Erase(new PreviousWordCommand()), Control(ConsoleKey.W), Alt(ConsoleKey.Backspace));
        Bind(new Erase(new MoveHomeCommand()), Control(ConsoleKey.U));
        Bind(new Erase(new MoveEndCommand()), Control(ConsoleKey.K));
    }

    public static bool IsText(ConsoleKeyInfo key) => !char.IsControl(key.KeyChar) && key.Modifiers != ConsoleModifiers.Alt;

    public void Apply(ConsoleKeyInfo key, LineBuffer line)
    {
        LineEditorCommand? command = IsText(key) ? new InsertCommand(key.KeyChar) : _bindings.GetCommand(key.Key, key.Modifiers);
        if (command is not null) Execute(command, line);
    }

    private static (ConsoleKey, ConsoleModifiers) Control(ConsoleKey key) => (key, ConsoleModifiers.Control);

    private static (ConsoleKey, ConsoleModifiers) Alt(ConsoleKey key) => (key, ConsoleModifiers.Alt);

    private static void Execute(LineEditorCommand command, LineBuffer line)
    {
        try
        {
            command.Execute(new LineEditorContext(line));
        }
        catch (InvalidOperationException)
        {
            // RadLine throws on stepping right over a last character that takes several UTF-16 units.
            line.MoveEnd();
        }
    }

    private void Bind(LineEditorCommand command, params (ConsoleKey Key, ConsoleModifiers Modifiers)[] keys)
    {
        foreach ((ConsoleKey key, ConsoleModifiers modifiers) in keys) _bindings.Add(key, modifiers, () => command);
    }

    /// <summary>Removes what a motion passes over.</summary>
    private sealed class Erase(LineEditorCommand motion) : LineEditorCommand
    {
        public override void Execute(LineEditorContext context)
        {
            LineBuffer line = context.Buffer;
            int from = line.Position;
            EditingKeys.Execute(motion, line);
            int start = Math.Min(from, line.Position), length = Math.Abs(from - line.Position);
            line.Move(start);
            line.Clear(start, length);
        }
    }
}
