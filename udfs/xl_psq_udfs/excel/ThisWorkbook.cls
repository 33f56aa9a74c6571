' Runs when Excel loads the add-in, and whenever a workbook opens after that.
Option Explicit

Private WithEvents host As Application
Private described As Boolean

Private Sub Workbook_Open()
    Dim book As Workbook
    Set host = Application
    Describe
    For Each book In Application.Workbooks
        PsqAdopt book
    Next book
End Sub

Private Sub host_WorkbookOpen(ByVal Wb As Workbook)
    If Not Wb.IsAddin Then PsqAdopt Wb
End Sub

Private Sub host_WorkbookActivate(ByVal Wb As Workbook)
    Describe
End Sub

' Excel accepts the wizard's help only while a workbook is visible, so this is tried until it works.
Private Sub Describe()
    If described Then Exit Sub
    On Error GoTo later
    PsqDescribe
    described = True
    ThisWorkbook.Saved = True
later:
End Sub
